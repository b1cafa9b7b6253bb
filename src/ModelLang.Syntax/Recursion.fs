/// Keeps recursive walks from overflowing the stack, whatever thread they are called on.
module ModelLang.Syntax.Recursion

open System.Runtime.CompilerServices
open System.Runtime.ExceptionServices
open System.Threading

[<Literal>]
let private FreshStackBytes = 16_777_216

/// Runs the step on a thread of its own and waits for it.
let onFreshStack (step: unit -> 'Result) : 'Result =
    let result = ref Unchecked.defaultof<'Result>
    let failure: ExceptionDispatchInfo ref = ref null
    let run () =
        try
            result.Value <- step ()
        with error ->
            failure.Value <- ExceptionDispatchInfo.Capture error
    let thread = Thread(run, FreshStackBytes, IsBackground = true)
    thread.Start()
    thread.Join()
    if not (isNull failure.Value) then
        failure.Value.Throw()
    result.Value

/// Runs one step of a walk, on a fresh stack if this one is nearly used up.
let inline guard ([<InlineIfLambda>] step: unit -> 'Result) : 'Result =
    if RuntimeHelpers.TryEnsureSufficientExecutionStack() then step () else onFreshStack step
