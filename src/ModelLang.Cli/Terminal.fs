/// Standard error: live progress and diagnostics. Ctrl-C.
module ModelLang.Cli.Terminal

open System
open System.Globalization
open System.Runtime.InteropServices
open System.Threading
open ModelLang

let number (x: float) : string = (x + 0.0).ToString("G10", CultureInfo.InvariantCulture)

/// Users' text may hold control characters, which must not reach a terminal.
let printable (text: string) : string = String.map (fun c -> if Char.IsControl c then '\uFFFD' else c) text

/// One line that is rewritten on a terminal; elsewhere a plain line every few seconds.
[<Sealed>]
type ProgressLine() =
    let isLive = lazy (not Console.IsErrorRedirected)
    let mutable due = 0.5
    let mutable width = 0

    let describe (progress: Progress) : string =
        let bound (value: Nullable<float>) = if value.HasValue then number value.Value else "?"
        let gap =
            if progress.Lower.HasValue && progress.Upper.HasValue then
                let share = (progress.Upper.Value - progress.Lower.Value) / max 1.0 (abs progress.Upper.Value)
                "  gap " + (100.0 * max 0.0 share).ToString("G3", CultureInfo.InvariantCulture) + "%"
            else
                ""
        let seconds = progress.Seconds.ToString("F1", CultureInfo.InvariantCulture)
        let rest =
            if progress.Total.HasValue then
                let left = TimeSpan.FromSeconds(Math.Ceiling(min 8e6 (progress.SecondsLeft.GetValueOrDefault())))
                " of " + string progress.Total.Value + ", about " + left.ToString "c" + " left"
            else
                "  [" + bound progress.Lower + ", " + bound progress.Upper + "]" + gap
        seconds + " s  " + progress.Phase + " " + string progress.Iteration + rest

    member this.Show(progress: Progress) : unit =
        lock this (fun () ->
            if progress.Seconds >= due then
                let text = describe progress
                due <- progress.Seconds + (if isLive.Value then 0.1 else 2.0)
                if isLive.Value then
                    Console.Error.Write("\r" + text.PadRight width)
                    width <- text.Length
                else
                    Console.Error.WriteLine text)

    member _.Clear() : unit =
        if width > 0 then
            Console.Error.Write("\r" + String(' ', width) + "\r")

/// The first Ctrl-C cancels the work, which then gives what it has; a second ends the process.
let interruptible (work: CancellationToken -> 'a) : 'a =
    use source = new CancellationTokenSource()
    let interrupt (context: PosixSignalContext) =
        context.Cancel <- not source.IsCancellationRequested
        source.Cancel()
    use _registration = PosixSignalRegistration.Create(PosixSignal.SIGINT, interrupt)
    work source.Token
