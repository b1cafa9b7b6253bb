/// The verbs that solve a model.
module ModelLang.Cli.Verbs.Solve

open ModelLang.Cli

let verb: Verb =
    Verb.solving
        "solve"
        "compile, solve, verify and print the answer"
        (Act(fun model options progress stop -> model.Solve(options, progress, stop)))

let evaluate: Verb =
    Verb.solving
        "evaluate"
        "fix stage 1, and score it on fresh draws or on test data"
        (Act(fun model options progress stop -> model.Evaluate(options, progress, stop)))

let analyze: Verb =
    Verb.solving
        "analyze"
        "give EVPI and VSS, and with --replications bounds on the true optimum"
        (Act(fun model options progress stop -> model.Analyze(options, progress, stop)))

/// Unless a file is named, the finished rows are kept in the current folder until the study is complete.
let study: Verb =
    Verb.solving
        "study"
        "sweep, replicate and tune, and score each run out of sample"
        (Act(fun model options progress stop ->
            model.Study(
                (if isNull options.Checkpoint then options.With("checkpoint", ".") else options),
                progress,
                stop
            )))
