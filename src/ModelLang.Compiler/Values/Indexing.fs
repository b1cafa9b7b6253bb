/// `a[i, j]`, where an index may be a member, a tuple, a random or an integer decision.
module internal ModelLang.Compiler.Indexing

open ModelLang.Syntax

let rec private byKey (span: Span) (name: string) (entries: Entries) (key: int64[]) : Value =
    let keys = entries.Keys
    let outside () = refuse (Arrays.outsideDomain span name keys key)
    if key.Length = keys.Arity then
        match keys.Find key with
        | -1 -> outside ()
        | position -> entries.Get position
    elif key.Length < keys.Arity then
        match Arrays.slice entries key with
        | Some slice -> slice
        // A sparse domain need not have an entry for each leading index.
        | None when not (keys :? ProductSet) -> Value.array (Value.entries Sets.empty [| 1 |] entries.Get)
        | None -> outside ()
    else
        let found = keys.Find key[.. keys.Arity - 1]
        match (if found < 0 then None else tryEntries (entries.Get found)) with
        | Some inner when not (entries.Get found).Form.IsSet -> byKey span name inner key[keys.Arity ..]
        | _ -> outside ()

let private isOpen (index: Value) : bool =
    match index.Form with
    | Form.Data slot -> not slot.Op.IsConstant
    | _ -> hasDecisions index

let rec index (context: Context) (span: Span) (name: string) (target: Value) (indices: Value[]) : Value =
    if target.Form.IsSwitch || indices |> Array.exists _.Form.IsSwitch then
        Value.lift (fun all -> index context span name all[0] all[1..]) (Array.append [| target |] indices)
    else
        let entries =
            match target.Form with
            | Form.Array entries -> entries
            | Form.Undefined diagnostic -> refuse diagnostic
            | _ -> fail Codes.Shape span ("`" + name + "` is " + Value.describe target + ", which takes no index")
        match Array.tryFindIndex isOpen indices with
        | None -> byKey span name entries (Array.collect (asKey span) indices)
        | Some 0 -> byOpenIndex context span name entries indices
        | Some first -> index context span name (index context span name target indices[.. first - 1]) indices[first..]

/// The first index is not known yet, so the result is one of the entries that the integer keys lead to.
and private byOpenIndex (context: Context) (span: Span) (name: string) (entries: Entries) (indices: Value[]) : Value =
    let firsts = if entries.Keys.Arity > 1 then fst (Arrays.split entries.Keys 1) else entries.Keys
    let at (item: int64) =
        Value.attempt (fun () ->
            index context span name (Value.array entries) (Array.updateAt 0 (Value.ofMember item) indices))
    let items = Array.init firsts.Count (fun k -> firsts.Component(k, 0))
    match indices[0].Form with
    | Form.Data slot ->
        let outside =
            Diagnostic.error Codes.Index span ("a random index falls outside the domain of `" + name + "`")
            |> Diagnostic.label ("its keys are " + Sets.show entries.Keys)
        let position (x: float) =
            let found = if Member.isWhole x then firsts.Find [| int64 x |] else -1
            float (if found < 0 then firsts.Count else found)
        Value.switch
            (Slot.unary span position slot)
            (Array.append (Array.map at items) [| Value.ofForm (Form.Undefined outside) |])
    | _ ->
        let choice = asAffine span indices[0]
        if not (context.Instance.IsWhole choice) then
            Diagnostic.error Codes.Type span ("`" + name + "` is indexed by a decision that is not an integer")
            |> Diagnostic.help "declare it `integer`, or interpolate with piecewise(x, xs, ys)"
            |> refuse
        let keys, cases =
            items
            |> Array.filter (Member.isText >> not)
            |> Array.map (fun item -> item, at item)
            |> Array.filter (fun (_, case) -> not case.Form.IsUndefined)
            |> Array.unzip
        let rec lookUp (cases: Value[]) =
            match Array.tryHead cases |> Option.bind tryEntries with
            | Some row ->
                let rows = cases |> Array.map (fun case -> Arrays.aligned span name case row.Keys)
                Value.array (
                    Value.entries row.Keys row.Axes (fun k -> lookUp (rows |> Array.map (fun other -> other[k])))
                )
            | None -> context.Define(span, Atom.Lookup(choice, keys, Array.map (asAffine span) cases))
        lookUp cases
