namespace ModelLang.Compiler.Players

open System.Collections.Generic
open ModelLang.Compiler

/// Coefficient * x[First] * x[Second], with First <= Second.
[<NoComparison; NoEquality>]
type internal Product = { First: int; Second: int; Coefficient: Slot }

/// An expression of degree two, multiplied out, with each pair of columns once.
[<NoComparison; NoEquality>]
type internal Polynomial = { Linear: Affine; Products: Product[] }

/// Collects the terms of a polynomial.
[<Sealed>]
type internal PolynomialSum() =
    let linear = Accumulator()
    let mutable products: SortedDictionary<int, Accumulator> = null

    member _.Linear: Accumulator = linear

    member _.AddProduct(first: int, second: int, coefficient: Slot) : unit =
        if isNull products then
            products <- SortedDictionary()
        if not (products.ContainsKey(min first second)) then
            products[min first second] <- Accumulator()
        products[min first second].AddTerm(max first second, 1.0, coefficient)

    member this.AddProduct(factor: Slot, left: Affine, right: Affine) : unit =
        let left = Affine.times factor left
        for i in 0 .. left.Length - 1 do
            for j in 0 .. right.Length - 1 do
                this.AddProduct(
                    left.Columns[i],
                    right.Columns[j],
                    Slot.multiply (left.Coefficient i) (right.Coefficient j)
                )
        linear.Add(Affine.times right.Data left, 1.0)
        linear.Add(Affine.times left.Data (Affine.terms (fun _ -> true) right), 1.0)

    member this.Add(factor: Slot, part: Polynomial) : unit =
        linear.Add(Affine.times factor part.Linear, 1.0)
        for product in part.Products do
            this.AddProduct(product.First, product.Second, Slot.multiply factor product.Coefficient)

    member _.Total: Polynomial =
        {
            Linear = linear.ToAffine()
            Products =
                [|
                    for KeyValue(first, sum) in (if isNull products then Seq.empty else products :> _ seq) do
                        let others = sum.ToAffine()
                        for k in 0 .. others.Length - 1 ->
                            { First = first; Second = others.Columns[k]; Coefficient = others.Coefficient k }
                |]
        }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Polynomial =
    let ofAffine (a: Affine) : Polynomial = { Linear = a; Products = [||] }

    let scale (factor: float) (p: Polynomial) : Polynomial =
        if factor = 1.0 then
            p
        else
            {
                Linear = Affine.scale factor p.Linear
                Products =
                    p.Products |> Array.map (fun term -> { term with Coefficient = Slot.scale factor term.Coefficient })
            }

    /// The terms that hold a column that passes the test.
    let touching (test: int -> bool) (p: Polynomial) : Polynomial =
        {
            Linear = Affine.terms (fun k -> test p.Linear.Columns[k]) p.Linear
            Products = p.Products |> Array.filter (fun term -> test term.First || test term.Second)
        }

    let columns (p: Polynomial) : int[] =
        Array.append p.Linear.Columns (p.Products |> Array.collect (fun term -> [| term.First; term.Second |]))

    let slots (p: Polynomial) : Slot seq = Seq.append (Affine.slots p.Linear) (p.Products |> Seq.map _.Coefficient)

    let stage (store: Columns) (p: Polynomial) : int =
        (store.StageOf p.Linear, p.Products)
        ||> Array.fold (fun stage term ->
            max (max stage term.Coefficient.Stage) (max store.Stage[term.First] store.Stage[term.Second]))

    /// The derivative by each column that passes the test and occurs.
    let gradient (test: int -> bool) (p: Polynomial) : (int * Affine)[] =
        let slopes = SortedDictionary<int, Accumulator>()
        let slopeOf (column: int) =
            if not (slopes.ContainsKey column) then
                slopes[column] <- Accumulator()
            slopes[column]
        for k in 0 .. p.Linear.Length - 1 do
            if test p.Linear.Columns[k] then
                (slopeOf p.Linear.Columns[k]).AddData(p.Linear.Coefficient k, 1.0)
        for term in p.Products do
            for column, other in [ term.First, term.Second; term.Second, term.First ] do
                if test column then
                    (slopeOf column).AddTerm(other, 1.0, term.Coefficient)
        [| for KeyValue(column, slope) in slopes -> column, slope.ToAffine() |]

    /// The polynomial with an atom for each product. `define` makes one.
    let withAtoms (define: Atom -> Affine) (p: Polynomial) : Affine =
        let atom (term: Product) =
            let first = Affine.column term.First
            let second = if term.First = term.Second then first else Affine.column term.Second
            Affine.times term.Coefficient (define (Atom.Product(first, second)))
        if p.Products.Length = 0 then
            p.Linear
        else
            Affine.sum [ p.Linear; yield! Array.map atom p.Products ]

    /// The factors of a product with each `let` written out. Where only the product's mean counts, x E(y) is E(x y).
    let factors (store: Columns) (inMean: bool) (left: Affine) (right: Affine) : Affine * Affine =
        let rec written (opensMeans: bool) (a: Affine) : Affine =
            let opensMeans = opensMeans && isNull a.Slots
            a
            |> Affine.substitute (fun column ->
                match store.AtomOf column with
                | Some(Atom.Alias inner) -> Some(written opensMeans inner)
                | Some(Atom.Expectation inner) when opensMeans -> Some(written false inner)
                | _ -> None)
        let opened = written (inMean && store.StageOf right = 1) left
        opened, written (inMean && store.StageOf opened = 1) right

    /// The groups that the links join. Each item is given the number of one item of its group.
    let groups (links: int[] seq) : int -> int =
        let parent = Dictionary<int, int>()
        let find (item: int) =
            let mutable root = item
            while parent.GetValueOrDefault(root, root) <> root do
                parent[root] <- parent.GetValueOrDefault(parent[root], parent[root])
                root <- parent[root]
            root
        for link in links do
            for item in link do
                parent[find item] <- find link[0]
        find
