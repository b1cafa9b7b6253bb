/// Whether the scenarios can be optimized one at a time.
///
/// They can under a sum of means and probabilities. They also can under a + sum_k w_k R_k(f_k z), where each R_k is a
/// monotone measure and all w_k f_k have one sign. With T = sum_k w_k f_k and the plain cost c = a + T z, that is
/// sum_k w_k R_k(f_k c / T), which rises with c in each scenario.
module internal ModelLang.Compiler.Separation

open System.Collections.Generic

/// Tests whether an expression, with all that its atoms are made of, holds a column of some kind.
let reaches (columns: Columns) (isSought: int -> bool) : Affine -> bool =
    let known = Dictionary<int, bool>()
    let rec holds (a: Affine) = Array.exists ofColumn a.Columns

    and ofColumn (column: int) =
        if isSought column || not columns.IsAtom[column] then
            isSought column
        else
            if not (known.ContainsKey column) then
                known[column] <- Array.exists holds columns.Definitions[column].Atom.Arguments
            known[column]
    holds

let hasMeasure (columns: Columns) : Affine -> bool = reaches columns (columns.AtomOf >> Option.exists _.IsMeasure)

/// The objective is the sum of weight * measure(factor * the optimum of Cost in each scenario).
[<NoComparison; NoEquality>]
type Separated = { Cost: Affine; Terms: (float * Atom * float)[] }

/// The part that differs between scenarios.
let private varying (columns: Columns) (a: Affine) : Affine =
    let rest = Affine.terms (fun k -> columns.Stage[a.Columns[k]] > 1 || not (isNull (a.SlotAt k))) a
    Affine(rest.Columns, rest.Weights, rest.Slots, 0.0, a.Offset)

let private ofOneCost (columns: Columns) (objective: Affine) (measures: (float * Atom)[]) : Separated option =
    let means, risks = measures |> Array.partition (snd >> _.IsExpectation)
    let mean = Affine.combine [ for weight, atom in means -> weight, atom.Arguments[0] ]
    let terms = if means.Length = 0 then risks else Array.append risks [| 1.0, Atom.Expectation mean |]
    let parts = terms |> Array.map (fun (_, atom) -> varying columns atom.Arguments[0])
    let factors = parts |> Array.map (Affine.ratio parts[0] >> Option.defaultValue nan)
    let shares = Array.map2 (fun (weight, _) factor -> weight * factor) terms factors
    let total = Array.sum shares
    if shares |> Array.forall (fun share -> share * total > 0.0) then
        let argument (column: int) = columns.AtomOf column |> Option.filter _.IsMeasure |> Option.map _.Arguments[0]
        Some
            {
                Cost = Affine.substitute argument objective
                Terms = Array.map2 (fun (weight, atom) factor -> weight, atom, factor / total) terms factors
            }
    else
        None

let ofObjective (columns: Columns) (objective: Affine) : Separated option =
    let isMeasured = hasMeasure columns
    let atoms =
        [|
            for k in 0 .. objective.Length - 1 do
                if isMeasured (Affine.column objective.Columns[k]) then
                    objective.Weights[k], columns.Definitions[objective.Columns[k]].Atom
        |]
    if atoms |> Array.exists (fun (_, atom) -> Array.exists isMeasured atom.Arguments) then
        None
    elif atoms |> Array.forall (fun (_, atom) -> atom.IsExpectation || atom.IsProbability) then
        Some { Cost = objective; Terms = [| 1.0, Atom.Expectation objective, 1.0 |] }
    elif atoms |> Array.exists (snd >> _.IsProbability) then
        None
    else
        ofOneCost columns objective atoms
