/// One recourse serves every measure of a model, and each worst case here takes a copy of its own. That is exact if the
/// measures want the same of it: on each part, their arguments must be in proportion.
module internal ModelLang.Compiler.Uncertainty.Sharing

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Compiler.Uncertainty.Terms

/// The arguments of the measures over scenarios, signed so that the model wants each small.
let private overScenarios (instance: Instance) : Affine[] =
    let columns, found, seen = instance.Columns, ResizeArray<Affine>(), HashSet<int * int>()
    let rec visit (direction: float) (a: Affine) =
        for column, weight in pairs a do
            let sign = direction * float (sign weight)
            match columns.AtomOf column with
            | Some atom when not atom.IsWorstCase && seen.Add((column, int sign)) ->
                if atom.IsProbability then
                    found.Add(Affine.column column)
                elif atom.IsMeasure then
                    found.Add(Affine.scale sign atom.Arguments[0])
                atom.Arguments |> Array.iter (visit sign)
            | _ -> ()
    visit (if instance.Objective.Maximize then -1.0 else 1.0) instance.Objective.Value
    for requirement in instance.Requirements do
        match requirement.Condition.Clause with
        | Clause.Compare(a, sense, _) -> Condition.sides a sense |> List.iter (fst >> visit 1.0)
        | _ ->
            Condition.expressions requirement.Condition
            |> Array.iter (fun a ->
                visit 1.0 a
                visit -1.0 a)
    found.ToArray()

/// For each worst outcome that has to become a row of another term's recourse, that term.
let settle (draft: Draft) (template: Template) (terms: Term[]) : Dictionary<Term, Term> =
    let columns, hosts = draft.Columns, Dictionary<Term, Term>(HashIdentity.Reference)
    let isStated (column: int) =
        columns.Stage[column] > 1
        && not columns.IsAtom[column]
        && (columns.Origins.Item column).Block.Role = ""
    let statedIn (a: Affine) = Atoms.reach columns [ a ] |> Array.filter isStated
    let users =
        Array.append
            [|
                for term in terms do
                    for driver in term.Drivers -> Some term, driver
            |]
            [| for driver in overScenarios draft.Context.Instance -> None, driver |]
        |> Array.filter (snd >> statedIn >> Array.isEmpty >> not)
    let stated =
        lazy
            (dict
                [
                    for k, part in
                        Array.indexed (Parts.groups (template.Closure(template.Items |> Seq.filter _.IsStated, []))) do
                        for item in part do
                            for column in item.Columns -> column, k
                ])

    // A hinge, as in a tail measure, wants what its one piece with recourse wants.
    let rec wanted (a: Affine) : Affine =
        let own = Affine.terms (fun k -> (statedIn (Affine.column a.Columns[k])).Length > 0) a
        match
            (if own.Length = 1 && not own.HasSlots && own.Weights[0] > 0.0 then
                 columns.AtomOf own.Columns[0]
             else
                 None)
        with
        | Some(Atom.Alias _ | Atom.Maximum _ as atom) ->
            match atom.Arguments |> Array.filter (statedIn >> Array.isEmpty >> not) with
            | [| only |] -> wanted only
            | _ -> own
        | _ -> own

    let onParts (user: Term option, driver: Affine) =
        let form = wanted driver
        let partsOf (column: int) = statedIn (Affine.column column) |> Array.map (fun each -> stated.Value[each])
        [|
            for part in Array.collect partsOf form.Columns |> Array.distinct ->
                part, (user, Affine.terms (fun k -> Array.contains part (partsOf form.Columns[k])) form)
        |]

    for _, demands in (if users.Length > 1 then users |> Array.collect onParts |> Array.groupBy fst else [||]) do
        let owners, forms = demands |> Array.map snd |> Array.unzip
        let involved = owners |> Array.choose id |> Array.distinct
        let agree = forms |> Array.forall (Affine.ratio forms[0] >> Option.exists (fun factor -> factor > 0.0))
        if not agree && involved.Length > 0 && (involved.Length > 1 || Array.contains None owners) then
            let inObjective (term: Term) =
                Array.contains term.Column (Atoms.reach columns [ draft.Context.Instance.Objective.Value ])
            let host = involved |> Array.maxBy (fun term -> term.IsMean, inObjective term, -term.Column)
            let guests = involved |> Array.filter ((<>) host)
            if
                Array.contains None owners
                || guests
                   |> Array.exists (fun guest ->
                       guest.IsMean
                       || guest.Set <> host.Set
                       || hosts.GetValueOrDefault(guest, host) <> host
                       || hosts.ContainsValue guest)
                || hosts.ContainsKey host
            then
                failWithHelp
                    Codes.Pairing
                    host.Span
                    (quote host.Span + " shares its recourse with another measure that weighs a different cost")
                    "put both under one sup(... over Set), state the other as a plain constraint, or give each its own later-stage variables"
            guests |> Array.iter (fun guest -> hosts[guest] <- host)
    hosts
