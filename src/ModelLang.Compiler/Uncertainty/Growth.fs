namespace ModelLang.Compiler.Uncertainty

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Ir

/// A counterpart in the model's draft, with the cases that it was given.
[<NoComparison; ReferenceEquality>]
type internal Written =
    {
        Term: Terms.Term
        Recipe: Recipes.Recipe
        Counterpart: ICounterpart
        Cases: ResizeArray<float[]>
        /// The row that puts its value below the term, or -1.
        Row: int
        /// What a unit of the term costs if only the objective holds it, and otherwise infinity.
        Price: float
    }

/// The master and the separation of the worst cases that grow, as the generation loop takes them. A case starts with
/// the number of its counterpart.
[<Sealed>]
type internal Growth(draft: Draft, all: Written[], emit: unit -> Emit.Emitted, first: Emit.Emitted) =
    let growing = all |> Array.filter _.Counterpart.Grows
    let held = HashSet<float[]>(byNumbers)
    let mutable latest = first
    let mutable isLocal = false

    let numbered (cases: Written -> float[] list) : IReadOnlyList<float[]> =
        [|
            for k, each in Array.indexed growing do
                for case in cases each -> Array.append [| float k |] case
        |]

    let at (each: Written) (work: unit -> 'a) : 'a =
        draft.Origin <- each.Term.Origin
        draft.Span <- each.Term.Span
        try
            work ()
        with :? ModelError as error ->
            raise (CaseException(error.Diagnostic.Title, error.Diagnostic.Help))

    /// The master's policy in the first program's columns, with each worst case at the value that was proved.
    let restricted (master: Emit.Emitted) (policy: IPolicy) (raised: (int * float)[]) : IPolicy =
        { new IPolicy with
            member _.Follow(path, columns, duals) =
                let template = master.Program.Template
                let own, prices =
                    Array.zeroCreate template.ColumnCount,
                    Array.zeroCreate (if duals.IsEmpty then 0 else template.RowCount)
                policy.Follow(path, own.AsSpan(), prices.AsSpan())
                for column, more in raised do
                    own[master.ColumnOf column] <- own[master.ColumnOf column] + more
                for k in 0 .. columns.Length - 1 do
                    columns[k] <- own[master.ColumnOf(first.Kept k)]
                for k in 0 .. min duals.Length prices.Length - 1 do
                    duals[k] <- prices[k]
          interface Certificate.IFromMaster with
              member _.Master = master, policy
        }

    /// Some search was only local, so the worst case may be worse than the answer says.
    member _.IsLocal: bool = isLocal

    interface ICases with
        member _.Digest() = growing |> Seq.collect (fun each -> each.Recipe.Digest()) |> Seq.toArray
        member _.Cancellation
            with set token = draft.Settings.Cancellation <- token
        member _.Seed() = numbered (fun each -> at each each.Counterpart.Seed)
        member _.Widen() = numbered (fun each -> at each each.Counterpart.Widen)

        member _.Master cases =
            for case in cases |> Seq.filter held.Add do
                let each = growing[int case[0]]
                at each (fun () ->
                    each.Counterpart.Add case[1..]
                    settle draft)
                each.Cases.Add case[1..]
            latest <- emit ()
            latest.Program

        member _.Separate(policy, allowance, isThorough) =
            let master, point = latest, Array.zeroCreate latest.Program.Template.ColumnCount
            policy.Follow(ReadOnlySpan(Array.zeroCreate master.Program.Levels.Count), point.AsSpan(), Span.Empty)
            let value =
                Atoms.evaluator draft.Columns (fun column ->
                    let place = master.ColumnOf column in if place < 0 then None else Some point[place])
            let look (each: Written) =
                let bound = if each.Term.Column < 0 then 0.0 else value each.Term.Column
                let room =
                    if each.Price < infinity then
                        allowance / (each.Price * float growing.Length)
                    else
                        1e-7 * max 1.0 (abs bound)
                let found = at each (fun () -> each.Counterpart.Separate(value, room, isThorough))
                let lack = max 0.0 (Atoms.valueAt value each.Counterpart.Value + found.Excess - bound)
                found,
                (if each.Price < infinity then lack
                 elif lack <= 4.0 * room || (found.Cases.IsEmpty && found.Excess < infinity) then 0.0
                 else infinity)
            let found = dict [ for each in growing -> each, look each ]
            let lacks =
                growing
                |> Array.groupBy _.Term
                |> Array.map (fun (term, own) ->
                    term.Column, own[0].Price, own |> Array.map (fun each -> snd found[each]) |> Array.max)
                |> Array.filter (fun (_, _, lack) -> lack > 0.0)
            let worsening = lacks |> Array.sumBy (fun (_, price, lack) -> price * lack)
            isLocal <- isLocal || (worsening < infinity && found.Values |> Seq.exists (fst >> _.IsProved >> not))
            CaseSearch(
                worsening,
                (if worsening < infinity then
                     restricted master policy (lacks |> Array.map (fun (column, _, lack) -> column, lack))
                 else
                     null),
                numbered (fun each -> (fst found[each]).Cases)
            )
