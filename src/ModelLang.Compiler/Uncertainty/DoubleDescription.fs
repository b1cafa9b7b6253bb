namespace ModelLang.Compiler.Uncertainty

open System
open System.Numerics

/// An extreme ray, with the inequalities that it meets with equality as a set of bits.
[<Sealed>]
type internal Ray(vector: float[], tight: uint64[]) =
    member _.Vector: float[] = vector
    member val Tight: uint64[] = tight with get, set

    /// For the caller, to mark the rays that it has seen.
    member val IsSeen = false with get, set

/// A polyhedral cone by its lines and extreme rays, cut by one half-space at a time. Motzkin, Raiffa, Thompson and
/// Thrall (1953), with the combinatorial test of adjacency. It gives up past a budget of rays and of work.
[<Sealed>]
type internal DoubleDescription(dimension: int, mostRays: int, mostWork: float) =
    let mutable lines = Array.init dimension (fun k -> Array.init dimension (fun j -> if j = k then 1.0 else 0.0))
    let mutable rays: Ray[] = [||]
    let mutable inequalities = 0
    let mutable equations = 0
    let mutable work = 0.0

    /// What is left of a cancellation is 0.
    let dot (normal: (int * float)[]) (vector: float[]) : float =
        let mutable sum, size = 0.0, 0.0
        for k, weight in normal do
            sum <- sum + weight * vector[k]
            size <- size + abs (weight * vector[k])
        if abs sum <= 1e-10 * size then 0.0 else sum

    let mix (a: float) (u: float[]) (b: float) (v: float[]) : float[] =
        let mixed = Array.zeroCreate dimension
        let mutable largest = 0.0
        for k in 0 .. dimension - 1 do
            let x = a * u[k] + b * v[k]
            mixed[k] <- if abs x <= 1e-12 * abs (a * u[k]) then 0.0 else x
            largest <- max largest (abs mixed[k])
        let scale = if largest > 0.0 then Math.ScaleB(1.0, -Math.ILogB largest) else 1.0
        for k in 0 .. dimension - 1 do
            mixed[k] <- scale * mixed[k]
        work <- work + float dimension
        mixed

    let withBit (bits: uint64[]) (isSet: bool) : uint64[] =
        let words = inequalities / 64 + 1
        let grown = if bits.Length = words then bits else Array.append bits (Array.zeroCreate (words - bits.Length))
        if isSet then
            grown[words - 1] <- grown[words - 1] ||| (1UL <<< (inequalities % 64))
        grown

    /// Two rays are adjacent if no third is tight wherever both are.
    let commonIfAdjacent (a: Ray) (b: Ray) (common: uint64[]) : bool =
        let mutable count = 0
        for w in 0 .. common.Length - 1 do
            common[w] <- a.Tight[w] &&& b.Tight[w]
            count <- count + BitOperations.PopCount common[w]
        let mutable isAdjacent = count >= dimension - equations - lines.Length - 2
        let mutable k = 0
        while isAdjacent && k < rays.Length do
            let other = rays[k].Tight
            let mutable w = 0
            while w < common.Length && (common[w] &&& ~~~other[w]) = 0UL do
                w <- w + 1
            isAdjacent <- w < common.Length || obj.ReferenceEquals(rays[k], a) || obj.ReferenceEquals(rays[k], b)
            k <- k + 1
        work <- work + float (k + common.Length)
        isAdjacent

    let cutLine (normal: (int * float)[]) (line: float[]) (isEquation: bool) : unit =
        let slope = dot normal line
        let onto (vector: float[]) =
            let value = dot normal vector in if value = 0.0 then vector else mix 1.0 vector (-value / slope) line
        lines <- lines |> Array.filter (fun other -> not (obj.ReferenceEquals(other, line))) |> Array.map onto
        let moved (ray: Ray) =
            let vector = onto ray.Vector
            Ray(
                vector,
                withBit ray.Tight (not isEquation),
                IsSeen = (ray.IsSeen && obj.ReferenceEquals(vector, ray.Vector))
            )
        let everywhere =
            Array.init (inequalities / 64 + 1) (fun w ->
                if w < inequalities / 64 then UInt64.MaxValue else (1UL <<< (inequalities % 64)) - 1UL)
        rays <-
            [|
                yield! Array.map moved rays
                if not isEquation then
                    Ray(line |> Array.map ((*) (float (sign slope))), everywhere)
            |]

    let cutRays (normal: (int * float)[]) (isEquation: bool) : unit =
        let values = rays |> Array.map (fun ray -> ray, dot normal ray.Vector)
        for ray in rays do
            ray.Tight <- withBit ray.Tight false
        let made, common = ResizeArray<Ray>(), Array.zeroCreate (inequalities / 64 + 1)
        let outside = values |> Array.filter (fun (_, value) -> value < 0.0)
        for a, above in values do
            if above > 0.0 && work <= mostWork && made.Count <= mostRays then
                for b, below in outside do
                    if commonIfAdjacent a b common then
                        made.Add(Ray(mix -below a.Vector above b.Vector, withBit (Array.copy common) (not isEquation)))
        for ray, value in values do
            if value = 0.0 || (value > 0.0 && not isEquation) then
                ray.Tight <- withBit ray.Tight (value = 0.0 && not isEquation)
                made.Add ray
        rays <- made.ToArray()

    member _.Lines: float[][] = lines
    member _.Rays: Ray[] = rays

    /// Once this is true the lines and rays mean nothing.
    member val HasGivenUp = false with get, set

    /// How many new rays a cut might make, less those that it removes.
    member _.Growth(normal: (int * float)[]) : float =
        let signs = rays |> Array.map (fun ray -> sign (dot normal ray.Vector))
        let count (wanted: int) = signs |> Array.sumBy (fun each -> if each = wanted then 1.0 else 0.0)
        work <- work + float (rays.Length * normal.Length)
        if lines |> Array.exists (fun line -> dot normal line <> 0.0) then
            -infinity
        else
            count 1 * count -1 - count 1 - count -1

    /// Keeps normal . v >= 0, or = 0.
    member this.Cut(normal: (int * float)[], isEquation: bool) : unit =
        if not this.HasGivenUp then
            match lines |> Array.filter (fun line -> dot normal line <> 0.0) with
            | [||] -> cutRays normal isEquation
            | crossing -> cutLine normal (crossing |> Array.maxBy (dot normal >> abs)) isEquation
            if isEquation then equations <- equations + 1 else inequalities <- inequalities + 1
            this.HasGivenUp <- work > mostWork || rays.Length > mostRays
