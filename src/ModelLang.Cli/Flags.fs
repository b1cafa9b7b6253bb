/// The flags of the verbs that read a model.
module ModelLang.Cli.Flags

open Argu
open ModelLang

type Flag =
    | [<MainCommand>] File of file: string list
    | Set of ``name=value``: string
    | Data of file: string
    | Objective of name: string
    | Samples of count: string
    | Seed of number: string
    | Sampling of scheme: string
    | Reduce of count: string
    | Method of name: string
    | Solver of name: string
    | Chance of form: string
    | Grid of steps: string
    | Components of count: string
    | Blocks of count: string
    | Relax
    | [<CustomCommandLine("--no-cuts")>] NoCuts
    | Gap of share: string
    | [<CustomCommandLine("--time-limit")>] TimeLimit of seconds: string
    | Threads of count: string
    | Checkpoint of file: string
    | [<CustomCommandLine("--test-samples")>] TestSamples of count: string
    | [<CustomCommandLine("--test-data")>] TestData of file: string
    | Solution of file: string
    | Replications of count: string
    | Sweep of ``name=values``: string
    | Tune of ``name=values``: string
    | Splits of count: string
    | Latex
    | Json
    | [<AltCommandLine("-o")>] Output of path: string
    | [<CustomCommandLine("--fixed-mps")>] FixedMps

    interface IArgParserTemplate with
        member this.Usage =
            match this with
            | File _ -> "a .sopt model, or an .mps, .lp, .cbf, .dat-s or SMPS file."
            | Set _ -> "replace the right side of a param or set; repeatable."
            | Data _ -> "parameters and sets by name, from a JSON object or a workbook's sheets."
            | Objective _ -> "which objective to solve (default: the first)."
            | Samples _ -> "draw this many scenarios, or branches per node (default: 1000 where needed)."
            | Seed _ -> "the seed of the draws (default: 1)."
            | Sampling _ -> "random, latin, sobol or antithetic (default: random)."
            | Reduce _ -> "cluster the scenarios to this many."
            | Solver _ -> "auto, highs, scip, glop, pdlp, conic, csdp, sdpa, gurobi, cplex or xpress (default: auto)."
            | Method _ -> "auto, extensive, benders, generate, sddp, hedging or affine (default: auto)."
            | Chance _ -> "exact, bonferroni or cvar (default: exact)."
            | Grid _ -> "put a set's continuous randoms, or sddp's states, on this many steps."
            | Components _ -> "keep this many principal components of a moment set: an optimistic bound."
            | Blocks _ -> "split a moment set's covariance into this many blocks: a safe bound."
            | Relax -> "drop integrality, and add cuts until none is violated."
            | NoCuts -> "ignore cut statements."
            | Gap _ -> "the relative gap at which an answer is optimal (default: 1e-4)."
            | TimeLimit _ -> "stop after this many seconds, with the best answer so far."
            | Threads _ -> "how many workers to use (default: all cores)."
            | Checkpoint _ -> "keep a decomposition's or a study's progress in this file, and resume from it."
            | TestSamples _ -> "evaluate, analyze, study: score on this many fresh draws (default: 10000 or 1000)."
            | TestData _ -> "evaluate, study: score on these observations; repeatable."
            | Solution _ -> "evaluate: take stage 1 from this JSON result, and solve nothing."
            | Replications _ -> "analyze, study: solve on this many independent samples."
            | Sweep _ -> "study: name=a,b,c or name=lo:hi:step, for a param, a set or an option; repeatable."
            | Tune _ -> "study: pick one of these values by cross-validation."
            | Splits _ -> "study: how many random splits --tune takes (default: 30)."
            | Latex -> "explain: print the model and its reformulation as a LaTeX document."
            | Json -> "print the result as one JSON object, and nothing else."
            | Output _ -> "a .json, .xlsx or .html file, or a folder of CSVs. compile: .mps, .lp, .cbf, .dat-s or .cor."
            | FixedMps -> "compile: write MPS in the fixed format, not the free one."

[<NoComparison; NoEquality>]
type Request =
    {
        Files: string list
        Options: Options
        Json: bool
        Output: string option
        FixedMps: bool
        Latex: bool
    }

/// Wrong usage, which ends with exit code 2.
exception Misuse of string

let private apply (request: Request) (flag: Flag) : Request =
    let option (name: string) (text: string) =
        try
            { request with Options = request.Options.With(name, text) }
        with :? System.FormatException as error ->
            raise (Misuse error.Message)
    match flag with
    | File files ->
        match files |> List.tryFind (fun file -> file.StartsWith '-') with
        | Some unknown -> raise (Misuse("there is no flag " + unknown))
        | None -> { request with Files = request.Files @ files }
    | Set text -> option "set" text
    | Data text -> option "data" text
    | Objective text -> option "objective" text
    | Samples text -> option "samples" text
    | Seed text -> option "seed" text
    | Sampling text -> option "sampling" text
    | Reduce text -> option "reduce" text
    | Method text -> option "method" text
    | Solver text -> option "solver" text
    | Chance text -> option "chance" text
    | Grid text -> option "grid" text
    | Components text -> option "components" text
    | Blocks text -> option "blocks" text
    | Relax -> option "relax" "true"
    | NoCuts -> option "no-cuts" "true"
    | Gap text -> option "gap" text
    | TimeLimit text -> option "time-limit" text
    | Threads text -> option "threads" text
    | Checkpoint text -> option "checkpoint" text
    | TestSamples text -> option "test-samples" text
    | TestData text -> option "test-data" text
    | Solution text -> option "solution" text
    | Replications text -> option "replications" text
    | Sweep text -> option "sweep" text
    | Tune text -> option "tune" text
    | Splits text -> option "splits" text
    | Latex -> { request with Latex = true }
    | Json -> { request with Json = true }
    | Output path -> { request with Output = Some path }
    | FixedMps -> { request with FixedMps = true }

/// Refuses a flag that the verb would pass over in silence.
let private checkVerb (verb: string) (flag: Flag) : Flag =
    let only (name: string) (verbs: string list) =
        if not (List.contains verb verbs) then
            raise (Misuse("--" + name + " goes with `" + String.concat "` or `" verbs + "`"))
    match flag with
    | TestSamples _ -> only "test-samples" [ "evaluate"; "analyze"; "study" ]
    | TestData _ -> only "test-data" [ "evaluate"; "study" ]
    | Solution _ -> only "solution" [ "evaluate" ]
    | Replications _ -> only "replications" [ "analyze"; "study" ]
    | Sweep _ -> only "sweep" [ "study" ]
    | Tune _ -> only "tune" [ "study" ]
    | Splits _ -> only "splits" [ "study" ]
    | Latex -> only "latex" [ "explain" ]
    | _ -> ()
    flag

/// `--name=value` is `--name value`.
let private separated (argument: string) : string[] =
    let equals = argument.IndexOf '='
    if argument.StartsWith("--", System.StringComparison.Ordinal) && equals > 0 then
        [| argument.Substring(0, equals); argument.Substring(equals + 1) |]
    else
        [| argument |]

let parser<'Flag when 'Flag :> IArgParserTemplate> (verb: string) (summary: string) : ArgumentParser<'Flag> =
    ArgumentParser.Create<'Flag>("modelc " + verb, summary, usageStringCharacterWidth = 100, checkStructure = false)

let private withValue (name: string) (text: string) : Flag option =
    match name with
    | "--set" -> Some(Set text)
    | "--data" -> Some(Data text)
    | "--objective" -> Some(Objective text)
    | "--samples" -> Some(Samples text)
    | "--seed" -> Some(Seed text)
    | "--sampling" -> Some(Sampling text)
    | "--reduce" -> Some(Reduce text)
    | "--method" -> Some(Method text)
    | "--solver" -> Some(Solver text)
    | "--chance" -> Some(Chance text)
    | "--grid" -> Some(Grid text)
    | "--components" -> Some(Components text)
    | "--blocks" -> Some(Blocks text)
    | "--gap" -> Some(Gap text)
    | "--time-limit" -> Some(TimeLimit text)
    | "--threads" -> Some(Threads text)
    | "--checkpoint" -> Some(Checkpoint text)
    | "--test-samples" -> Some(TestSamples text)
    | "--test-data" -> Some(TestData text)
    | "--solution" -> Some(Solution text)
    | "--replications" -> Some(Replications text)
    | "--sweep" -> Some(Sweep text)
    | "--tune" -> Some(Tune text)
    | "--splits" -> Some(Splits text)
    | "--output"
    | "-o" -> Some(Output text)
    | _ -> None

/// The flags of a command line with nothing doubtful in it. Building Argu's parser takes longer than solving a small
/// model, so Argu is left the rest: help, mistakes, and values that start with a dash.
let plainly (arguments: string[]) : Flag list option =
    let rec read (at: int) (hasFile: bool) (flags: Flag list) : Flag list option =
        if at = arguments.Length then
            Some(List.rev flags)
        else
            match arguments[at] with
            | "--relax" -> read (at + 1) hasFile (Relax :: flags)
            | "--no-cuts" -> read (at + 1) hasFile (NoCuts :: flags)
            | "--latex" -> read (at + 1) hasFile (Latex :: flags)
            | "--json" -> read (at + 1) hasFile (Json :: flags)
            | "--fixed-mps" -> read (at + 1) hasFile (FixedMps :: flags)
            | file when not (hasFile || file.StartsWith '-') -> read (at + 1) true (File [ file ] :: flags)
            | name when at + 1 < arguments.Length && not (arguments[at + 1].StartsWith '-') ->
                match withValue name arguments[at + 1] with
                | Some flag -> read (at + 2) hasFile (flag :: flags)
                | None -> None
            | _ -> None
    read 0 false []

let parse (verb: string) (summary: string) (arguments: string[]) : Request =
    let start = { Files = []; Options = Options(); Json = false; Output = None; FixedMps = false; Latex = false }
    let words = Array.collect separated arguments
    let request =
        plainly words
        |> Option.defaultWith (fun () -> (parser<Flag> verb summary).ParseCommandLine(words).GetAllResults())
        |> List.fold (fun request flag -> apply request (checkVerb verb flag)) start
    if request.Options.TestSamples.HasValue && request.Options.TestData.Count > 0 then
        raise (Misuse "give --test-samples or --test-data, not both")
    request
