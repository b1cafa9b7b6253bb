namespace ModelLang.Compiler

open System
open System.Collections.Generic
open System.Threading
open ModelLang.Compiler.Passes
open ModelLang.Ir
open ModelLang.Syntax

/// Runs work on a thread whose stack holds a recursion of a million entries.
module internal DeepStack =
    let run (work: unit -> 'a) : 'a =
        let result = ref Unchecked.defaultof<'a>
        let failure: Runtime.ExceptionServices.ExceptionDispatchInfo ref = ref null
        let body () =
            try
                result.Value <- work ()
            with error ->
                failure.Value <- Runtime.ExceptionServices.ExceptionDispatchInfo.Capture error
        let thread =
            Thread(
                ThreadStart body,
                (if Environment.Is64BitProcess then 1024 else 128) * 1024 * 1024,
                IsBackground = true
            )
        thread.Start()
        thread.Join()
        if not (isNull failure.Value) then
            failure.Value.Throw()
        result.Value

/// A verified answer, in the model's own names.
[<NoComparison; NoEquality>]
type Answer =
    {
        Verdict: Verdict
        Variables: NamedEntries[]
        Reports: NamedEntries[]
        WorstCases: WorstOutcomes[]
        Diagnostics: Diagnostic[]
    }

/// A lowered model, and the way back from its solution.
[<Sealed>]
type CompiledModel internal (world: Declarations, lowered: Lowering.Lowered) =
    let draft, space = lowered.Draft, lowered.Draft.Space
    let isSampled = space.IsSampled
    let steps = draft.Steps.ToArray()
    let hasIntegers = MemoryExtensions.Contains(ReadOnlySpan(draft.Columns.IsInteger, 0, draft.Columns.Count), true)
    let reports = world.Model.Symbols |> Array.filter _.Kind.IsReport

    let wantsDuals =
        reports.Length > 0
        && world.Model.Symbols
           |> Array.exists (fun symbol ->
               (symbol.Kind.IsReport || symbol.Kind.IsLet || symbol.Kind.IsDef)
               && symbol.Syntax.Span.Text.Contains "dual")

    member _.Program: StagedProgram = lowered.Emitted.Program
    member _.Steps: IReadOnlyList<PassRecord> = steps

    /// Each player's optimality conditions, which are written out when they are first asked for.
    member _.Systems: KktSystem[] = draft.Equilibrium.Systems.ToArray() |> Array.map _.Value

    member _.IsSampled: bool = isSampled
    member _.IsConservative: bool = steps |> Array.exists _.Exactness.IsConservative
    member _.IsRelaxed: bool =
        (draft.Settings.Relax && hasIntegers)
        || steps |> Array.exists _.Exactness.IsOptimistic
        || lowered.WorstCases |> Option.exists _.IsLocal
    member _.WantsDuals: bool = wantsDuals
    member _.ObjectiveName: string = draft.Context.Instance.Objective.Origin.Block.Name

    /// NaN where closed forms stand in for laws that are not listed.
    member _.Scenarios: float =
        match lowered.Emitted.Tree with
        | Some tree when tree.IsStagewise ->
            tree.Levels |> Array.fold (fun count level -> count * float level.Count) 1.0
        | _ ->
            try
                space.Count |> Option.map float |> Option.defaultValue nan
            with :? ModelError ->
                nan

    member _.BlameRow(row: int, path: int[]) : Culprit = Blame.row lowered row path
    member _.BlameColumn(column: int, path: int[]) : Culprit = Blame.column lowered column path
    member _.BlameCone(cone: int, path: int[]) : Culprit = Blame.cone lowered cone path

    /// Verifies the policy and evaluates the reports. `solve` gives an optimal policy of a program, or null; it is
    /// called where a tail measure has left recourse arbitrary that a report might read.
    member _.Read(policy: IPolicy, objective: float, solve: Func<StagedProgram, IPolicy>) : Answer =
        DeepStack.run (fun () ->
            let diagnostics = ResizeArray<Diagnostic>()
            let solution = Solution(space, lowered.Emitted, policy, wantsDuals)
            solution.Install()
            let worstCases = ResizeArray<WorstOutcomes>()
            let withSets (sets: Uncertainty.WorstCases) =
                let known (column: int) =
                    if lowered.Emitted.ColumnOf column < 0 then nan else solution.FirstValue column
                let found, (violation, what) = sets.Read(lowered.Emitted, policy, known, diagnostics)
                worstCases.AddRange found
                let verdict = Verification.run lowered solution
                if violation <= verdict.LargestViolation then
                    verdict
                else
                    { verdict with Passed = violation <= Logic.Tolerance; LargestViolation = violation; Worst = what }
            let verdict =
                try
                    lowered.WorstCases
                    |> Option.map withSets
                    |> Option.defaultWith (fun () -> Verification.run lowered solution)
                with :? ModelError as error ->
                    {
                        Passed = false
                        LargestViolation = infinity
                        Worst = error.Message
                        Objective = nan
                        BrokenStrict = None
                    }
            let rowCount = draft.Rows.Count
            let improved =
                match
                    (if verdict.Passed && reports.Length > 0 then
                         Lowering.reoptimization lowered solution.FirstValue objective
                     else
                         None)
                with
                | None -> solution
                | Some emitted ->
                    match solve.Invoke emitted.Program with
                    | null ->
                        let title =
                            "the recourse could not be re-optimised, so reports may read arbitrary decisions outside the tail"
                        diagnostics.Add(Diagnostic.warning "W504" reports[0].Syntax.Name.Span title)
                        solution
                    | better ->
                        let duals (path: int[]) (target: float[]) =
                            policy.Follow(
                                ReadOnlySpan path,
                                (Array.zeroCreate lowered.Emitted.Program.Template.ColumnCount).AsSpan(),
                                target.AsSpan(0, rowCount)
                            )
                        let combined =
                            { new IPolicy with
                                member _.Follow(path, columns, target) =
                                    better.Follow(path, columns, Span.Empty)
                                    if not target.IsEmpty then
                                        let values = Array.zeroCreate target.Length
                                        duals (path.ToArray()) values
                                        values.CopyTo target
                            }
                        Solution(space, emitted, combined, wantsDuals)
            improved.Install()
            {
                Verdict = verdict
                Variables = Reports.variables draft.Context.Instance solution
                Reports = if verdict.Passed then Reports.evaluate world draft improved diagnostics else [||]
                WorstCases = worstCases.ToArray()
                Diagnostics = diagnostics.ToArray()
            })
