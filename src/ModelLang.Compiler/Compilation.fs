namespace ModelLang.Compiler

open System.Collections.Generic
open ModelLang.Compiler.Passes
open ModelLang.Semantics
open ModelLang.Syntax

/// A model as it was compiled for solving, which experiments on its answer start from.
[<Sealed>]
type Training internal (world: Declarations, lowered: Lowering.Lowered) =
    member _.HasRandoms: bool = world.Context.Space.Randoms.Count > 0
    member internal _.World: Declarations = world
    member internal _.Lowered: Lowering.Lowered = lowered

/// The model is None if there are errors.
[<NoComparison; NoEquality>]
type CompileResult = { Model: CompiledModel option; Training: Training option; Diagnostics: Diagnostic[] }

/// An `option` statement, with its value as the command line would give it.
[<NoComparison; NoEquality>]
type StatedOption = { Name: string; Value: string; Span: Span }

/// From a checked model to a staged program. Cancellation raises OperationCanceledException.
[<RequireQualifiedAccess>]
module Compilation =
    let private hasErrors (diagnostics: ResizeArray<Diagnostic>) : bool =
        diagnostics.Exists(fun diagnostic -> diagnostic.Severity.IsError)

    /// One error for each place, in the order of the text; the first file to be mentioned comes first.
    let private ordered (diagnostics: ResizeArray<Diagnostic>) : Diagnostic[] =
        if diagnostics.Count < 2 then
            diagnostics.ToArray()
        else
            let fileOf (diagnostic: Diagnostic) = diagnostic.Place |> Option.map _.File
            let files = diagnostics |> Seq.map fileOf |> Seq.distinct |> Seq.toArray
            diagnostics
            |> Seq.distinctBy (fun diagnostic ->
                diagnostic.Code, diagnostic.Place, (if diagnostic.Place.IsSome then "" else diagnostic.Title))
            |> Seq.sortBy (fun diagnostic ->
                Array.findIndex ((=) (fileOf diagnostic)) files, diagnostic.Place |> Option.map _.Line)
            |> Seq.toArray

    let private noteEncodings (model: Model) (diagnostics: ResizeArray<Diagnostic>) : unit =
        for symbol in model.Symbols do
            let source = symbol.Syntax.Span.Source
            if source.IsGuessed then
                let title = " is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8"
                diagnostics.Add { Diagnostic.general "W401" (source.Path + title) with Severity = Severity.Warning }

    let private run (model: Model) (settings: CompileSettings) (finishes: bool) : CompileResult =
        DeepStack.run (fun () ->
            let diagnostics = ResizeArray model.Diagnostics
            let world = Instantiate.run model settings Lowering.over diagnostics
            let draft = Draft world.Context
            let prepared = Lowering.prepare world draft diagnostics
            let lowered, compiled = ref None, ref None
            if finishes && not (hasErrors diagnostics) then
                Instantiate.attempt diagnostics world.Context.Instance.Objective.Origin.Block.Span (fun () ->
                    lowered.Value <- Some(Lowering.finish draft prepared diagnostics)
                    compiled.Value <- Some(CompiledModel(world, lowered.Value.Value)))
                |> ignore
            diagnostics.AddRange draft.Warnings
            diagnostics.AddRange(Tables.warnings settings.Tables)
            noteEncodings model diagnostics
            let training = lowered.Value |> Option.map (fun lowered -> Training(world, lowered))
            { Model = compiled.Value; Training = training; Diagnostics = ordered diagnostics })

    let compile (model: Model) (settings: CompileSettings) : CompileResult = run model settings true

    /// The checker's diagnostics, and those that the data brings out. It solves nothing.
    let check (model: Model) (settings: CompileSettings) : Diagnostic[] = (run model settings false).Diagnostics

    /// A value may be a bare word, a literal, or an expression in the model's parameters.
    let options (model: Model) (settings: CompileSettings) (diagnostics: List<Diagnostic>) : StatedOption[] =
        let evaluate (expr: Tree.Expr) =
            let env = surroundings (Instantiate.start model settings Lowering.over (ResizeArray())) model.Scope
            let code = Expressions.compile env expr
            let value = code.Eval(env.Layout.NewFrame())
            match value.Form with
            | Form.Text item -> Member.text item
            | Form.Truth holds -> if holds then "true" else "false"
            | _ -> (asNumber expr.Span value).ToString("R", System.Globalization.CultureInfo.InvariantCulture)
        let stated = ResizeArray()
        for name, expr in model.Options do
            Instantiate.attempt diagnostics expr.Span (fun () ->
                let value =
                    match expr.Node with
                    | Tree.Node.Name word when not (model.Scope.FindValue word |> Option.exists _.Kind.IsParam) -> word
                    | _ -> DeepStack.run (fun () -> evaluate expr)
                stated.Add { Name = name.Text; Value = value; Span = expr.Span })
            |> ignore
        stated.ToArray()
