/// Checks a model without its data. Where data decides, it stays silent and leaves the verdict to instantiation.
module ModelLang.Semantics.Checker

open System
open System.Collections.Generic
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// A symbol whose check is under way, and whether the one before it needs it whatever the data.
[<NoComparison; NoEquality>]
type private Step = { Symbol: Symbol; IsEager: bool }

let private isIndexed (symbol: Symbol) =
    symbol.Syntax.Domain.IsSome || symbol.Owner |> Option.exists _.Syntax.Domain.IsSome

let private toDiagnostic (problem: Problem) =
    { Diagnostic.error problem.Code problem.Span problem.Title with
        Label = problem.Label
        Help = problem.Help
    }

/// Checks each symbol when it is first needed, so that declarations may come in any order.
[<Sealed>]
type private Checking(session: Session) =
    let loaded = session.Loaded
    let symbols = loaded.Model.Symbols
    let faulty = loaded.Model.Faulty
    let facts: Fact option[] = Array.zeroCreate symbols.Length
    let locals: Map<string, Local> option[] = Array.zeroCreate symbols.Length
    /// Its position in `path` plus 1 while its check is under way, and -1 after it.
    let progress: int[] = Array.zeroCreate symbols.Length
    let path = ResizeArray<Step>()
    let problems = ResizeArray<Problem>()

    let reportCycle (start: int) =
        let mutable last = path.Count - 1
        let isScalar (symbol: Symbol) = not (isIndexed symbol || faulty.Contains symbol.Id)
        while last > start && path[last].IsEager && isScalar path[last].Symbol do
            last <- last - 1
        let first = path[start].Symbol
        if last = start && isScalar first && not (first.Kind.IsVar || first.Kind.IsPlayer) then
            let members = path.GetRange(start, path.Count - start) |> Seq.map _.Symbol |> Seq.toList
            for symbol in members do
                faulty.Add symbol.Id |> ignore
            problems.Add
                {
                    Code = "E209"
                    Span = first.Syntax.Name.Span
                    Title = $"`{first.Name}` is defined in terms of itself"
                    Label = String.Join(" needs ", members @ [ first ] |> List.map (fun symbol -> $"`{symbol.Name}`"))
                    Help =
                        "give one of them a value; quantities that determine each other are a `var` and a `constraint`"
                }

    member _.Problems = problems
    member _.Facts = facts |> Array.map (Option.defaultWith Fact.unknown)

    member this.ContextOf(symbol: Symbol option) : Context =
        let owner = symbol |> Option.bind _.Owner
        {
            Session = session
            Symbol = symbol
            Purpose =
                match symbol, owner with
                | _, Some set when not set.Kind.IsPlayer -> set.Kind
                | Some symbol, _ -> symbol.Kind
                | None, _ -> Kind.Param
            Table = symbol |> Option.fold (fun _ symbol -> loaded.Tables[symbol.Id]) loaded.Root
            Locals = owner |> Option.bind (fun owner -> locals[owner.Id]) |> Option.defaultValue Map.empty
            IsLazy = false
            IsCall = false
            Problems = ResizeArray()
            Require = fun other isEager -> this.Require(other, isEager)
        }

    member private this.Check(symbol: Symbol) : unit =
        symbol.Owner |> Option.iter (fun owner -> this.Require(owner, false) |> ignore)
        let context = this.ContextOf(Some symbol)
        refer context symbol.Syntax.Name.Span (session.TargetOf symbol)
        if not symbol.Syntax.Body.IsBroken then
            let loop = Declarations.enterDomain context symbol
            let head = Declarations.provisional context symbol loop
            if symbol.Syntax.Body.IsBlock then
                locals[symbol.Id] <- Some loop.Inner.Locals
            facts[symbol.Id] <- Some head
            facts[symbol.Id] <- Some(Declarations.finish symbol loop head)
        if context.Problems.Count > 0 then
            faulty.Add symbol.Id |> ignore
            problems.AddRange context.Problems

    member this.Require(symbol: Symbol, isEager: bool) : Fact =
        if progress[symbol.Id] = 0 then
            path.Add { Symbol = symbol; IsEager = isEager }
            progress[symbol.Id] <- path.Count
            Recursion.guard (fun () -> this.Check symbol)
            path.RemoveAt(path.Count - 1)
            progress[symbol.Id] <- -1
        elif progress[symbol.Id] > 0 && isEager then
            reportCycle (progress[symbol.Id] - 1)
        match facts[symbol.Id] with
        | Some fact when not (faulty.Contains symbol.Id) -> fact
        | _ -> Fact.unknown ()

    /// A replaced declaration is no part of the model, but a rename must find the names in it.
    member this.VisitReplaced(symbol: Symbol, written: Declaration) : unit =
        let context = this.ContextOf(Some symbol)
        let doubts = session.Doubts.Count
        refer context written.Name.Span (session.TargetOf symbol)
        if not (written.Body.IsBroken || written.Body.IsBlock) then
            let original = { symbol with Syntax = written }
            Declarations.finish original (Declarations.enterDomain context original) (Fact.unknown ()) |> ignore
        session.Doubts.RemoveRange(doubts, session.Doubts.Count - doubts)

/// Without repeats, by file in the order of loading and then by place.
let private ordered (files: ParsedFile[]) (diagnostics: Diagnostic[]) =
    if diagnostics.Length < 2 then
        diagnostics
    else
        let ranks = Dictionary<string, int>()
        for file in files do
            ranks.TryAdd(file.Source.Path, ranks.Count) |> ignore
        let position (diagnostic: Diagnostic) =
            match diagnostic.Place with
            | Some place -> ranks.GetValueOrDefault(place.File, ranks.Count), place.Line, place.Column
            | None -> -1, 0, 0
        diagnostics
        |> Seq.distinctBy (fun one -> position one, one.Title)
        |> Seq.sortBy position
        |> Seq.toArray

/// `check`, with the facts and references that an editor needs.
let analyze (read: string -> Result<SourceText, Diagnostic>) (main: SourceText) : Analysis =
    let loaded = Loader.load read main
    let session = Session loaded
    let checking = Checking session
    for symbol in loaded.Model.Symbols do
        if not (symbol.Kind.IsDef && StandardLibrary.isModule symbol.Syntax.Span.Source) then
            checking.Require(symbol, false) |> ignore
    for symbol, written in loaded.Replaced do
        checking.VisitReplaced(symbol, written)
    let context = checking.ContextOf None
    Options.check context loaded.AllOptions
    checking.Problems.AddRange context.Problems
    let errors = checking.Problems.ToArray() |> Array.map toDiagnostic |> Array.append loaded.Model.Diagnostics
    let toWarning (problem: Problem) =
        { toDiagnostic problem with Severity = Severity.Warning; Code = "W" + problem.Code.Substring 1 }
    let both (names: bool -> Symbol seq) = Seq.append (names false) (names true) |> Seq.toArray
    {
        Model = { loaded.Model with Diagnostics = ordered loaded.Files errors }
        Files = loaded.Files
        Facts = checking.Facts
        References = session.References.ToArray()
        Measures = session.Measures.ToArray()
        Doubts = session.Doubts.ToArray() |> Array.map toWarning |> ordered loaded.Files
        Visible =
            fun symbol -> both (symbol |> Option.fold (fun _ symbol -> loaded.Tables[symbol.Id]) loaded.Root).Visible
        Members =
            fun symbol ->
                match loaded.Blocks.TryGetValue symbol.Id with
                | true, block -> both (fun isFunction -> block.Own(isFunction).Values)
                | _ -> [||]
    }

/// Parses the file, loads its imports through `read`, and reports all independent errors.
let check (read: string -> Result<SourceText, Diagnostic>) (main: SourceText) : Model = (analyze read main).Model
