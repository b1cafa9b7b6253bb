/// Norms, rational powers and quad_over_lin -> second-order cones. Exact.
///
///   t^2 <= x y,  x, y >= 0      is    |(x - y, 2 t)| <= x + y
///   t <= x^a y^(1 - a)          is    a tower of those, of depth log n, where a = m / n
///   t >= |v|_p                  is    sum_i r_i <= t,  |v_i| <= r_i^(1/p) t^(1 - 1/p)
///
/// x^e is convex for e > 1 and e < 0 and concave for 0 < e < 1. Unless e is even, x must be non-negative: a fractional
/// power keeps it so, and for a whole one the bound analysis must show it. Ben-Tal and Nemirovski (2001), lecture 3.
module internal ModelLang.Compiler.Passes.PowersToCones

open ModelLang.Compiler
open ModelLang.Ir

let private one = Affine.constant 1.0

let pass (mathematics: string) : Pass =
    {
        Name = "cone"
        Mathematics = mathematics
        Assumptions = "the term is on its convex side"
        Exactness = Exactness.Exact
    }

let secondOrder (draft: Draft) (head: Affine) (tail: Affine[]) : unit =
    draft.AddCone("cone", ConeKind.SecondOrder, Array.append [| head |] tail)

/// The sum of the squares of the roots is at most x y.
let rotated (draft: Draft) (x: Affine) (y: Affine) (roots: Affine[]) : unit =
    secondOrder draft (Affine.add x y) (Array.append [| Affine.subtract x y |] (Array.map (Affine.scale 2.0) roots))

/// Something whose size is at least that of `a`, and can equal it.
let root (draft: Draft) (a: Affine) : Affine =
    if a.Columns |> Array.exists (fun column -> draft.Columns.IsAtom[column]) then
        let range = Intervals.declared draft a
        if range.Low >= 0.0 then draft.Bound(Side.Above, a)
        elif range.High <= 0.0 then draft.Bound(Side.Below, a)
        else draft.Exact a
    else
        a

/// The declared bounds, or else the constraints, must keep `a` from being negative.
let requireNonNegative (draft: Draft) (a: Affine) (why: string) : unit =
    if (Intervals.declared draft a).Low < 0.0 then
        let ceiling = draft.Ask(Affine.negate a, 1)
        draft.Later(fun () ->
            if ceiling.Largest > 1e-9 then
                let names =
                    a.Columns
                    |> Seq.truncate 3
                    |> Seq.map (fun column -> "`" + (draft.Columns.Origins.Item column).Shown + "`")
                draft.NotConvex(why, "bound " + String.concat ", " names + " so that it cannot be negative"))

/// m / n, by continued fractions.
let private fraction (draft: Draft) (share: float) : int * int =
    let rec expand (x: float) (m: float, n: float) (previousM: float, previousN: float) =
        let next = floor x * m + previousM, floor x * n + previousN
        if snd next > 1e5 then
            failWithHelp
                Codes.Curvature
                draft.Span
                ("the exponent of " + quote draft.Span + " is not a simple fraction")
                "round it to a few digits"
        elif abs (fst next / snd next - share) <= 1e-12 then
            int (fst next), int (snd next)
        else
            expand (1.0 / (x - floor x)) next (m, n)
    expand share (1.0, 0.0) (0.0, 1.0)

/// |t| <= x^share y^(1 - share), with x, y >= 0.
let geometricMean (draft: Draft) (t: Affine) (x: Affine) (y: Affine) (share: float) : unit =
    let m, n = fraction draft share
    let stage = draft.Columns.StageOf [| t; x; y |]
    let fresh () = Affine.column (draft.NewColumn("mean", 0.0, infinity, stage))
    let padding = int (System.Numerics.BitOperations.RoundUpToPowerOf2(uint32 n)) - n
    let top = if padding = 0 then t else fresh ()
    if padding > 0 then
        for sign in [ 1.0; -1.0 ] do
            draft.AddRow("cone", Affine.combine [ sign, t; -1.0, top ], -infinity, 0.0) |> ignore

    // top^(2^k) <= the product of the factors to their powers. Two odd powers make one mean, and all powers halve.
    let rec halve (factors: (Affine * int) list) =
        match factors |> List.filter (fun (_, power) -> power > 0) with
        | [ (a, 1); (b, 1) ] -> rotated draft a b [| top |]
        | factors ->
            let mean (pair: (Affine * int) list) =
                let g = fresh ()
                rotated draft (fst pair[0]) (fst pair[1]) [| g |]
                g, 1
            let means = factors |> List.filter (fun (_, power) -> power % 2 = 1) |> List.chunkBySize 2 |> List.map mean
            halve (means @ (factors |> List.map (fun (factor, power) -> factor, power / 2)))
    halve [ x, m; y, n - m; top, padding ]

/// t >= |v|_p, for 1 < p < infinity.
let normAtMost (draft: Draft) (v: Affine[]) (p: float) (t: Affine) : unit =
    if p = 2.0 then
        secondOrder draft t v
    else
        let stage = draft.Columns.StageOf(Array.append [| t |] v)
        let shares = v |> Array.map (fun _ -> Affine.column (draft.NewColumn("share", 0.0, infinity, stage)))
        draft.AddRow("cone", Affine.subtract (Affine.sum shares) t, -infinity, 0.0) |> ignore
        Array.iter2 (fun entry share -> geometricMean draft entry share t (1.0 / p)) v shares

let private onlyAbove (draft: Draft) (side: Side) : unit =
    if side.IsBelow then
        draft.NotConvex(
            "it is convex, and the model gains from raising it",
            "a convex term can be minimized or bounded above"
        )

let norm (draft: Draft) (side: Side) (v: Affine[]) (p: float) : unit =
    onlyAbove draft side
    draft.Begin(pass "t >= |v|_p is a second-order cone, or for p other than 2 a tower of them for each entry")
    normAtMost draft (Array.map (root draft) v) p (Affine.column draft.Defining)

let quadraticOverLinear (draft: Draft) (side: Side) (v: Affine[]) (divisor: Affine) : unit =
    onlyAbove draft side
    draft.Begin(pass "t >= |v|^2 / s is the rotated cone |v|^2 <= t s")
    rotated draft (Affine.column draft.Defining) (draft.Bound(Side.Below, divisor)) (Array.map (root draft) v)

let power (draft: Draft) (side: Side) (x: Affine) (exponent: float) : unit =
    let t = Affine.column draft.Defining
    let isConcave = exponent > 0.0 && exponent < 1.0
    let mustNotBeNegative () = requireNonNegative draft x "it is convex only where its base is not negative"
    if isConcave && side.IsAbove then
        draft.NotConvex(
            "it is concave, and the model gains from lowering it",
            "a concave term can be maximized or bounded below"
        )
    elif not isConcave then
        onlyAbove draft side
    draft.Begin(pass "a rational power is a geometric mean, and that a tower of rotated cones")
    if isConcave then
        geometricMean draft t (draft.Bound(Side.Below, x)) one exponent
    elif exponent < 0.0 then
        if Member.isWhole exponent then
            mustNotBeNegative ()
        geometricMean draft one t (draft.Bound(Side.Below, x)) (1.0 / (1.0 - exponent))
    else
        let size = root draft x
        if exponent % 2.0 = 1.0 then
            mustNotBeNegative ()
        elif exponent % 2.0 <> 0.0 && (Intervals.declared draft x).Low < 0.0 then
            draft.AddRow("domain", size, 0.0, infinity) |> ignore
        geometricMean draft size t one (1.0 / exponent)

let semidefinite (draft: Draft) (guard: Slot) (triangle: Affine[]) : unit =
    draft.Begin(pass "the matrix lies in the cone of positive semidefinite matrices")
    draft.AddCone("", ConeKind.Semidefinite, triangle |> Array.map (draft.Exact >> Affine.guarded guard))
