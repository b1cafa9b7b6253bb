/// Expressions as mathematics. Brackets keep their plain size, so that a long formula can break at any operator.
module internal ModelLang.Compiler.Formulas

open ModelLang.Semantics
open ModelLang.Syntax.Tree

/// How tightly a formula holds together. A sum over an index reaches to the end of its product.
[<RequireQualifiedAccess>]
type Grip =
    | Loose
    | Reaching
    | Product
    | Atom

type Formula = { Tex: string; Grip: Grip }

[<NoComparison; NoEquality>]
type Setting =
    {
        Scope: Scope
        /// The generators that stand around the expression, outermost first.
        Around: Generator list
        /// Whether a declaration has a copy in each scenario, which then shows as a superscript.
        IsCopied: Symbol -> bool
        /// The scenarios' index.
        Scenario: string
        /// Gives another formula for an expression that a pass rewrites.
        Rewrite: Setting -> Expr -> Formula option
    }

let atom (tex: string) : Formula = { Tex = tex; Grip = Grip.Atom }
let loose (tex: string) : Formula = { Tex = tex; Grip = Grip.Loose }
let bracketed (tex: string) : string = "\\bigl(" + tex + "\\bigr)"
let held (grip: Grip) (formula: Formula) : string = if formula.Grip < grip then bracketed formula.Tex else formula.Tex
let commas (parts: string seq) : string = String.concat ",\\penalty900\\relax " parts

let boundNames (generator: Generator) : string[] =
    generator.Bindings |> Array.collect _.Pattern |> Array.map _.Text |> Array.filter ((<>) "_")

let symbolOf (setting: Setting) (name: string) : Symbol option =
    if setting.Around |> List.exists (boundNames >> Array.contains name) then
        None
    else
        setting.Scope.FindValue name

let private relation (kind: Relation) : string =
    match kind with
    | Relation.AtMost -> " \\le "
    | Relation.AtLeast -> " \\ge "
    | Relation.Equal -> " = "
    | Relation.Less -> " < "
    | Relation.Greater -> " > "
    | Relation.NotEqual -> " \\ne "
    | Relation.In -> " \\in "
    | Relation.NotIn -> " \\notin "

let private operator (kind: Operator) : string =
    match kind with
    | Operator.Add -> " + "
    | Operator.Subtract -> " - "
    | Operator.Multiply -> " \\cdot "
    | Operator.Divide -> " / "
    | Operator.Modulo -> " \\bmod "
    | Operator.Union -> " \\cup "
    | Operator.Except -> " \\setminus "
    | Operator.Intersect -> " \\cap "
    | Operator.Cross -> " \\times "

let rec formula (setting: Setting) (expr: Expr) : Formula =
    setting.Rewrite setting expr |> Option.defaultWith (fun () -> plain setting expr)

and tex (setting: Setting) (expr: Expr) : string = (formula setting (ungrouped expr)).Tex

/// What follows "for all", or stands under a sum.
and ranges (setting: Setting) (generator: Generator) : string =
    let inner = { setting with Around = setting.Around @ [ generator ] }
    let binding (one: Binding) =
        match
            one.Pattern
            |> Array.map (fun name -> if name.Text = "_" then "\\cdot" else LatexText.name name.Text)
        with
        | [||] -> tex inner one.Over
        | [| only |] -> only + " \\in " + tex inner one.Over
        | names -> "(" + commas names + ") \\in " + tex inner one.Over
    commas (Array.map binding generator.Bindings)
    + (generator.Filter |> Option.fold (fun _ filter -> " : " + tex inner filter) "")

and private named (setting: Setting) (name: string) (subscript: string) : Formula =
    match symbolOf setting name, name with
    | None, "infinity" -> atom "\\infty"
    | None, "Reals" -> atom "\\mathbb{R}"
    | Some symbol, _ when setting.IsCopied symbol ->
        atom (LatexText.name name + subscript + "^{" + setting.Scenario + "}")
    | _ -> atom (LatexText.name name + subscript)

and private chain (setting: Setting) (first: Expr) (rest: (Operator * Expr)[]) : Formula =
    let grip =
        match fst rest[0] with
        | Operator.Multiply
        | Operator.Divide
        | Operator.Modulo -> Grip.Product
        | _ -> Grip.Loose
    let head, operands = formula setting first, rest |> Array.map (snd >> formula setting)
    let last = Array.last operands
    let endsReaching = grip = Grip.Product && last.Grip = Grip.Reaching && (fst (Array.last rest)).IsMultiply
    let part (k: int) (kind: Operator, _) =
        let needed =
            if kind.IsAdd then Grip.Loose
            elif grip = Grip.Loose || (k = rest.Length - 1 && endsReaching) then Grip.Reaching
            elif kind.IsMultiply then Grip.Product
            else Grip.Atom
        operator kind + held needed operands[k]
    {
        Tex = held grip head + String.concat "" (Array.mapi part rest)
        Grip = if endsReaching then Grip.Reaching else grip
    }

and private overIndex (setting: Setting) (sign: string) (body: Expr) (generator: Generator) : Formula =
    let inner = { setting with Around = setting.Around @ [ generator ] }
    {
        Tex = sign + "_{" + ranges setting generator + "} " + held Grip.Reaching (formula inner body)
        Grip = Grip.Reaching
    }

and private call (setting: Setting) (callee: string) (arguments: Argument[]) : Formula =
    let shown (argument: Argument) =
        (argument.Name |> Option.fold (fun _ name -> "\\text{" + LatexText.text name.Text + "} = ") "")
        + tex setting argument.Value
    let all () = commas (Array.map shown arguments)
    let builtin = if (setting.Scope.FindFunction callee).IsSome then "" else callee
    match builtin, arguments |> Array.map _.Value.Node with
    | ("sum" | "prod" | "max" | "min"), [| Node.ListOf(body, generator) |] ->
        overIndex setting ("\\" + builtin) body generator
    | "all", [| Node.ListOf(body, generator) |] -> overIndex setting "\\bigwedge" body generator
    | "any", [| Node.ListOf(body, generator) |] -> overIndex setting "\\bigvee" body generator
    | "E", _ -> atom ("\\mathbb{E}\\bigl[" + all () + "\\bigr]")
    | "P", _ -> atom ("\\mathbb{P}" + bracketed (all ()))
    | ("abs" | "size"), _ -> atom ("\\lvert " + all () + " \\rvert")
    | "sqrt", _ -> atom ("\\sqrt{" + all () + "}")
    | "norm", _ ->
        let order = if arguments.Length > 1 then tex setting arguments[1].Value else "2"
        atom ("\\lVert " + tex setting arguments[0].Value + " \\rVert_{" + order + "}")
    | ("max" | "min"), _ -> atom ("\\" + builtin + "\\bigl\\{" + all () + "\\bigr\\}")
    | "psd", _ -> loose (all () + " \\succeq 0")
    | _ -> atom ("\\textup{" + LatexText.text callee + "}" + bracketed (all ()))

and plain (setting: Setting) (expr: Expr) : Formula =
    let each (parts: Expr[]) = commas (Array.map (tex setting) parts)
    let joined (sign: string) (parts: Expr[]) =
        loose (String.concat sign (parts |> Array.map (fun part -> (formula setting part).Tex)))
    let comprehension (body: Expr) (generator: Generator) =
        tex { setting with Around = setting.Around @ [ generator ] } body + " : " + ranges setting generator
    match expr.Node with
    | Node.Number x ->
        {
            Tex = LatexText.number x
            Grip = if (LatexText.number x).Contains '^' then Grip.Product else Grip.Atom
        }
    | Node.Text words -> atom ("\\textup{" + LatexText.text words + "}")
    | Node.Truth holds -> atom (if holds then "\\textup{true}" else "\\textup{false}")
    | Node.Name name -> named setting name ""
    | Node.Group inner -> atom (bracketed (tex setting inner))
    | Node.Tuple parts
    | Node.List parts -> atom ("(" + each parts + ")")
    | Node.Set parts -> atom ("\\{" + each parts + "\\}")
    | Node.Map pairs ->
        atom (
            "\\{"
            + commas [ for key, value in pairs -> tex setting key + " \\mapsto " + tex setting value ]
            + "\\}"
        )
    | Node.ListOf(body, generator) -> atom (bracketed (comprehension body generator))
    | Node.SetOf(body, generator) -> atom ("\\bigl\\{" + comprehension body generator + "\\bigr\\}")
    | Node.Call(callee, arguments) -> call setting callee.Text arguments
    | Node.CallOver(callee, inner, set) ->
        let sign = if callee.Text = "inf" then "\\inf" else "\\sup"
        {
            Tex = sign + "_{" + tex setting set + "} " + held Grip.Reaching (formula setting inner)
            Grip = Grip.Reaching
        }
    | Node.Index({ Node = Node.Name name }, indices) -> named setting name ("_{" + each indices + "}")
    | Node.Index(target, indices) -> atom ("{" + held Grip.Atom (formula setting target) + "}_{" + each indices + "}")
    | Node.Field(owner, field) -> atom (held Grip.Atom (formula setting owner) + "." + LatexText.name field.Text)
    | Node.Negate inner -> loose ("-" + held Grip.Reaching (formula setting inner))
    | Node.Plus inner -> formula setting inner
    | Node.Power(root, exponent) ->
        let own = held Grip.Atom (formula setting root)
        {
            Tex =
                (if own.EndsWith '}' && own.Contains '^' then bracketed own else own)
                + "^{"
                + tex setting exponent
                + "}"
            Grip = Grip.Product
        }
    | Node.Chain(first, rest) -> chain setting first rest
    | Node.Range(first, last, step) ->
        let by = step |> Option.fold (fun _ size -> " \\text{ by } " + tex setting size) ""
        atom ("\\{" + tex setting first + ", \\dots, " + tex setting last + by + "\\}")
    | Node.Compare(first, rest) ->
        loose (
            (formula setting first).Tex
            + String.concat "" [ for kind, side in rest -> relation kind + (formula setting side).Tex ]
        )
    | Node.Not inner -> { Tex = "\\lnot " + held Grip.Atom (formula setting inner); Grip = Grip.Product }
    | Node.And parts -> joined " \\;\\land\\; " parts
    | Node.Or parts -> joined " \\;\\lor\\; " parts
    | Node.Implies(premise, conclusion) -> joined " \\;\\Rightarrow\\; " [| premise; conclusion |]
    | Node.If(test, whenTrue, whenFalse) ->
        let word (text: string) = "\\allowbreak\\;\\textbf{" + text + "}\\;"
        loose (
            word "if"
            + tex setting test
            + word "then"
            + tex setting whenTrue
            + word "else"
            + tex setting whenFalse
        )
