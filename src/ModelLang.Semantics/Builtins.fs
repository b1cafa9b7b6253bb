namespace ModelLang.Semantics

open System
open System.Collections.Generic

[<RequireQualifiedAccess>]
type Family =
    /// Of numbers that hold no decision.
    | OnData
    | Function
    | Measure
    | Statistic
    | Distance
    | Law

/// `Signature` lists the parameters: `name`, `name = default`, `name?` if optional, and `name...` if repeated.
[<Sealed>]
type Builtin(name: string, family: Family, signature: string, summary: string) =
    member _.Name = name
    member _.Family = family
    member _.Signature = signature
    member _.Summary = summary
    member _.Parameters: string[] = signature.Split(", ", StringSplitOptions.RemoveEmptyEntries)

/// The predeclared functions and values.
[<RequireQualifiedAccess>]
module Builtins =
    let private table =
        let all = Dictionary<string, Builtin>()
        let add family name signature summary = all[name] <- Builtin(name, family, signature, summary)
        add Family.OnData "exp" "x" "e to the power x."
        add Family.OnData "log" "x" "The natural logarithm."
        add Family.OnData "sin" "x" "The sine of x radians."
        add Family.OnData "cos" "x" "The cosine of x radians."
        add Family.OnData "tan" "x" "The tangent of x radians."
        add Family.OnData "floor" "x" "The largest integer that is at most x."
        add Family.OnData "ceil" "x" "The least integer that is at least x."
        add Family.OnData "round" "x" "The nearest integer."
        add Family.Function "sqrt" "x" "The square root. Concave."
        add Family.Function "abs" "x" "The absolute value. Convex."
        add Family.Function "min" "values..." "The least value. Concave."
        add Family.Function "max" "values..." "The largest value. Convex."
        add Family.Function "sum" "values..." "The sum, over all axes of an array."
        add Family.Function "prod" "values..." "The product, over all axes of an array."
        add Family.Function "all" "conditions..." "Holds if every condition does."
        add Family.Function "any" "conditions..." "Holds if some condition does."
        add Family.Function "size" "collection" "The number of members or entries."
        add Family.Function "first" "collection" "The first member or entry."
        add Family.Function "last" "collection" "The last member or entry."
        add Family.Function "keys" "A" "The set of an array's keys; tuples for a matrix."
        add Family.Function "entries" "A" "The entries in order, under the keys 1..n. A matrix gives a list of rows."
        add Family.Function "aligned" "A, like" "A's entries under the keys of `like`, by key or else in order."
        add Family.Function "inverse" "M" "The inverse of a matrix of data."
        add Family.Function "norm" "v, p = 2" "The p-norm of an array. Convex."
        add Family.Function "quad_form" "v, M" "v' M v. Convex where M is positive semidefinite."
        add Family.Function "quad_over_lin" "v, t" "The sum of the squares of v, divided by t > 0. Convex."
        add Family.Function "sum_largest" "v, k" "The sum of the k largest entries. Convex."
        add Family.Function "psd" "M" "Holds if the symmetric matrix is positive semidefinite."
        add Family.Function "piecewise" "x, xs, ys" "Linear interpolation, with x kept between the outer points."
        add Family.Function "complements" "a, b" "Holds if both are at least 0 and one of them is 0."
        add Family.Function "hull" "z, points" "Holds if z is a convex combination of the rows of `points`."
        add Family.Function "dual" "constraint" "In a report: the objective's rate of change with the right side."
        add Family.Measure "E" "z" "The expectation."
        add Family.Measure "P" "condition" "The probability."
        add Family.Measure "CVaR" "z, level?, tail?" "The mean of the largest 1 - level, or `tail`, share of z."
        add Family.Measure "VaR" "z, level?, tail?" "The quantile of z at `level`, which is 1 - tail."
        add Family.Measure "APUB" "z, level?, tail?, resamples = 2000" "The CVaR of the bootstrap mean of z."
        add Family.Measure "sup" "z" "The largest value over the scenarios, or with `over` across a set."
        add Family.Measure "inf" "z" "The least value over the scenarios, or with `over` across a set."
        add Family.Statistic "mean" "z" "The mean of random data over the scenarios; a constant."
        add Family.Statistic "variance" "z" "The weighted variance of random data, with no n - 1; a constant."
        add Family.Statistic "covariance" "y, z" "The weighted covariance of random data; a constant."
        add Family.Statistic "quantile" "z, q" "The least v with P(z <= v) >= q, for random data; a constant."
        add Family.Distance "wasserstein" "randoms..., order = 1, norm = order" "The distance from the scenarios."
        add Family.Distance "kl" "" "The sum of q log(q / p), for a reweighting q of the scenarios."
        add Family.Distance "chi_square" "" "The sum of (q - p)^2 / p, for a reweighting q of the scenarios."
        add Family.Distance "total_variation" "" "Half the sum of abs(q - p), for a reweighting q of the scenarios."
        add Family.Law "Normal" "mean, sd" "The normal law."
        add Family.Law "LogNormal" "mu, sigma" "The law whose logarithm is Normal(mu, sigma)."
        add Family.Law "Uniform" "lo, hi" "The uniform law on an interval."
        add Family.Law "Gamma" "shape, scale" "The gamma law, with mean shape * scale."
        add Family.Law "Beta" "a, b" "The beta law on [0, 1]."
        add Family.Law "Exponential" "mean" "The exponential law."
        add Family.Law "Triangular" "lo, mode, hi" "The triangular law."
        add Family.Law "Weibull" "shape, scale" "The Weibull law."
        add Family.Law "Poisson" "mean" "The Poisson law."
        add Family.Law "Bernoulli" "p" "1 with probability p, and otherwise 0."
        add Family.Law "Binomial" "n, p" "The number of successes in n trials."
        add Family.Law "DiscreteUniform" "lo, hi" "The integers lo..hi, equally likely."
        add Family.Law "Discrete" "values, probabilities?" "Listed outcomes, equally likely by default."
        add Family.Law "Choice" "set, weights?" "A member of the set. The weights are normalised."
        add Family.Law "MultiNormal" "mu, Sigma" "One joint draw from the multivariate normal law."
        all

    let tryFind (name: string) : Builtin option =
        match table.TryGetValue name with
        | true, builtin -> Some builtin
        | _ -> None

    let all () : Builtin seq = table.Values
    let values () : string[] = [| "infinity"; "pi"; "Reals" |]
