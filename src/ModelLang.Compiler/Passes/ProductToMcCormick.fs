/// Integer variables times a bounded expression -> linear rows. Exact.
///
///   v = z e,  z binary,  L <= e <= U     is     L z <= v <= U z,   e - U (1 - z) <= v <= e - L (1 - z)
///
/// A general integer is its least value plus a binary expansion, made once however many products use it. L and U come
/// from the bound analysis, by scenario; a side that has none becomes an indicator. McCormick (1976).
module internal ModelLang.Compiler.Passes.ProductToMcCormick

open System.Collections.Generic
open ModelLang.Compiler

let isDiscrete (instance: Instance) (a: Affine) : bool = Array.forall instance.IsWholeColumn a.Columns

[<Sealed>]
type Products(draft: Draft) =
    let instance = draft.Context.Instance
    let expansions = Dictionary<int, float * int[]>()
    let finished = Dictionary<int * Affine, Lazy<Affine>>(HashIdentity.Structural)

    /// The binaries that a factor needs, by its declared bounds.
    let cost (a: Affine) =
        let bits (column: int) =
            let range = Intervals.declared draft (Affine.column column)
            System.Math.Log2(min 1e15 (max 1.0 (range.High - range.Low)) + 1.0)
        if isDiscrete instance a then Array.sumBy bits a.Columns else infinity

    let expand (column: int) (above: Ceiling) (below: Ceiling) : float * int[] =
        if not (expansions.ContainsKey column) then
            for ceiling in [ above; below ] do
                if ceiling.Largest > 1e9 then
                    ImplicationToBigM.noBound draft ceiling " below 1e9: an integer in a product is written in binary"
            let least = ceil (-below.Largest - 1e-6)
            let width = max 0.0 (floor (above.Largest + 1e-6) - least)
            let bits =
                Array.init (int (ceil (System.Math.Log2(width + 1.0)))) (fun _ ->
                    draft.NewBinary("bit", draft.Columns.Stage[column]))
            let value = Affine(bits, Array.init bits.Length (pown 2.0), null, least, null)
            draft.AddRow("bits", Affine.subtract (Affine.column column) value, 0.0, 0.0) |> ignore
            expansions[column] <- least, bits
        expansions[column]

    /// factor * other, to be read once the ceilings are known.
    let linearize (factor: Affine) (other: Affine) : Lazy<Affine> =
        let above, below = draft.Ask(other, 1), draft.Ask(Affine.negate other, 1)
        let switched (z: int) =
            let v =
                Affine.column (draft.NewColumn("product", -infinity, infinity, max above.Stage draft.Columns.Stage[z]))
            ImplicationToBigM.emit draft "product" [ z, false ] v above
            ImplicationToBigM.emit draft "product" [ z, false ] (Affine.negate v) below
            ImplicationToBigM.emit draft "product" [ z, true ] (Affine.subtract v other) below
            ImplicationToBigM.emit draft "product" [ z, true ] (Affine.subtract other v) above
            v
        let timesColumn (column: int) : unit -> Affine =
            if draft.Columns.IsBinary column then
                fun () -> switched column
            else
                let most, least = draft.Ask(Affine.column column, 1), draft.Ask(Affine.negate (Affine.column column), 1)
                fun () ->
                    let start, bits = expand column most least
                    Affine.combine
                        [ start, other; yield! bits |> Array.mapi (fun place bit -> pown 2.0 place, switched bit) ]
        let parts = Array.map timesColumn factor.Columns
        lazy
            (Affine.sum
                [
                    Affine.times factor.Data other
                    yield! parts |> Array.mapi (fun k part -> Affine.times (factor.Coefficient k) (part ()))
                ])

    member _.Lower(side: Side, a: Affine, b: Affine) : unit =
        draft.Begin
            {
                Name = "product"
                Mathematics =
                    "v = z e becomes L z <= v <= U z and e - U (1 - z) <= v <= e - L (1 - z); an integer is written in binary"
                Assumptions = "one factor is integer, and L <= e <= U over the feasible set"
                Exactness = Exactness.Exact
            }
        let factor, other = if cost a <= cost b then a, b else b, a
        let range = Intervals.declared draft factor
        let bounded =
            if range.Low >= 0.0 then draft.Bound(side, other)
            elif range.High <= 0.0 then draft.Bound(side.Opposite, other)
            else draft.Exact other
        let key = draft.Defining, bounded
        if not (finished.ContainsKey key) then
            finished[key] <- linearize (draft.Exact factor) bounded
        draft.Later(fun () -> draft.Tie("product", side, finished[key].Value))
