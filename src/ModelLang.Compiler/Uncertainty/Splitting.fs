/// Linear recourse whose parts share one row -> the parts' own pieces, at each price of that row. Exact.
///
///   min { sum_k c_k'y_k : y_k in Y_k(z_k), sum_k a_k'y_k + h >= 0 }  =  max_b  -b h + sum_k min (c_k - b a_k)'y_k
///
/// The right side is concave in b, and bends only where the dual of one part, with b as a variable, has a vertex. So
/// few prices count, and at each the worst outcome is found part by part: the pieces add up, and do not multiply.
module internal ModelLang.Compiler.Uncertainty.Splitting

open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.Intervals
open ModelLang.Compiler.Passes.ConicDual
open ModelLang.Compiler.Uncertainty.Scratch

/// The cost is the largest, over the prices, of the shared form plus each part's largest piece.
[<NoComparison; NoEquality>]
type Split =
    {
        /// The randoms of each part.
        Clusters: Cluster[][]
        /// At each price, the shared row's form and each part's pieces.
        Prices: (Affine * Affine[][])[]
    }

/// The work that listing one part's pieces may take.
[<Literal>]
let private PartWork = 1e6

[<Literal>]
let private MostPrices = 400

/// Some columns of a recourse with the rows on them, and the shared row's terms in those columns.
[<NoComparison; NoEquality>]
type private Section = { Own: Recourse; Shared: Restriction; Randoms: Cluster[] }

let private sections (table: Pairs) (clusters: Cluster[]) (recourse: Recourse) (shared: int) : Section[] =
    let part, width = recourse.Part, recourse.Costs.Length
    let firstRow = width + clusters.Length
    let clusterOf =
        dict
            [
                for k, cluster in Array.indexed clusters do
                    for feature in Array.append cluster.Columns cluster.Features -> feature, width + k
            ]
    // The items are the columns, then the clusters, and then the rows.
    let keysOf (item: int) : int seq =
        if item < firstRow then
            [ item ]
        else
            let entry = part.Restrictions[item - firstRow].Entries[0]
            Array.append entry.Inner.Columns (table.Features entry.Outer |> Array.map (fun each -> clusterOf[each]))
    let section (items: int[]) =
        let within (low: int) (high: int) =
            items |> Array.filter (fun item -> item >= low && item < high) |> Array.map (fun item -> item - low)
        let columns = within 0 width
        let place = columns |> Array.mapi (fun k column -> column, k) |> dict
        let own (values: 'a[]) = Array.map (Array.get values) columns
        let local =
            mapEntries (fun entry ->
                { entry with
                    Inner = renumber (fun column -> place[column]) (fst (partition place.ContainsKey entry.Inner))
                })
        let rows = within firstRow System.Int32.MaxValue |> Array.map (Array.get part.Restrictions >> local)
        {
            Own =
                { recourse with
                    Part = { part with Lower = own part.Lower; Upper = own part.Upper; Restrictions = rows }
                    Costs = own recourse.Costs
                }
            Shared = local part.Restrictions[shared]
            Randoms = within width firstRow |> Array.map (Array.get clusters)
        }
    Array.init (firstRow + part.Restrictions.Length) id
    |> Array.filter ((<>) (firstRow + shared))
    |> connected keysOf
    |> Array.map section

/// The prices at the vertices of a section's dual, and the range of the prices in that dual.
let private bends (section: Section) : (float[] * Interval) option =
    let part = section.Own.Part
    let whole = { part with Restrictions = Array.append [| section.Shared |] part.Restrictions }
    Pieces.generators PartWork { section.Own with Part = whole } part.Upper
    |> Option.map (fun (vertices, rays) ->
        let prices, slopes = Array.map Array.head vertices, Array.map Array.head rays
        prices,
        {
            Low = (if Array.exists (fun slope -> slope < 0.0) slopes then -infinity else Array.min prices)
            High = (if Array.exists (fun slope -> slope > 0.0) slopes then infinity else Array.max prices)
        })

/// The pieces with the shared row at a price and the costs times a weight. None if some outcome may have no recourse.
let private piecesAt
    (table: Pairs)
    (range: Affine -> Interval)
    (weight: float)
    (price: float)
    (section: Section)
    : Affine[] option =
    let costs = section.Own.Costs |> Array.map (fun cost -> weight * cost.Constant)
    for column, usage in pairs section.Shared.Entries[0].Inner do
        let left = costs[column] - price * usage
        costs[column] <- if abs left <= 1e-12 * abs costs[column] then 0.0 else left
    Pieces.list table range PartWork { section.Own with Costs = Array.map Affine.constant costs }
    |> Option.filter (fun listed -> listed.Limits.Length = 0)
    |> Option.map _.Pieces

let private along (table: Pairs) (range: Affine -> Interval) (parts: Section[]) : Split option =
    let at (weight: float) (price: float) =
        tryAll (piecesAt table range weight price) parts
        |> Option.map (fun pieces -> Affine.scale -price parts[0].Shared.Entries[0].Outer, pieces)
    // A price with no end must never gain, which says that the shared row can always be met.
    let isHarmless (edge: float) =
        let most (forms: Affine[]) = forms |> Array.map (fun form -> (range form).High) |> Array.max
        System.Double.IsFinite edge
        || at 0.0 (float (sign edge))
           |> Option.exists (fun (shared, pieces) -> (range shared).High + Array.sumBy most pieces <= 1e-10)
    tryAll bends parts
    |> Option.bind (fun found ->
        let low, high = found |> Seq.map (snd >> _.Low) |> Seq.max, found |> Seq.map (snd >> _.High) |> Seq.min
        let prices =
            Array.collect fst found
            |> Array.map (fun price -> min high (max low price))
            |> Array.distinctBy (fun price -> if abs price < 1e-9 then price else rounded price)
        if prices.Length <= MostPrices && isHarmless low && isHarmless high then
            tryAll (at 1.0) prices
        else
            None)
    |> Option.map (fun prices -> { Clusters = Array.map _.Randoms parts; Prices = prices })

/// Tries the longest rows. None unless the recourse falls apart without one, and has a solution in every outcome.
let find (table: Pairs) (range: Affine -> Interval) (clusters: Cluster[]) (stated: Recourse) : Split option =
    let recourse = { stated with Part = { stated.Part with Upper = Pieces.neededUpper range stated.Part } }
    Array.init recourse.Part.Restrictions.Length id
    |> Array.sortBy (fun row -> -recourse.Part.Restrictions[row].Entries[0].Inner.Length)
    |> Seq.truncate 3
    |> Seq.map (sections table clusters recourse)
    |> Seq.filter (fun parts -> (parts |> Array.filter (fun part -> part.Randoms.Length > 0)).Length > 2)
    |> Seq.tryPick (along table range)
