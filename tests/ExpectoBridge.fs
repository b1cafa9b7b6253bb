/// Lists the assembly's Expecto tests as one xunit theory, so that `dotnet test` runs and counts them.
module ExpectoBridge

open System.Reflection
open Expecto
open Xunit

let private tests =
    lazy
        (Impl.testFromAssembly (Assembly.GetExecutingAssembly())
         |> Option.toList
         |> List.collect Test.toTestCodeList
         |> List.map (fun flat -> String.concat " / " flat.name, flat.test))

type ExpectoTests() =
    static member Names: obj[] seq = tests.Value |> Seq.map (fun (name, _) -> [| box name |])

    [<Theory; MemberData(nameof ExpectoTests.Names)>]
    member _.Run(name: string) =
        for _, test in List.filter (fun (other, _) -> other = name) tests.Value do
            match test with
            | Sync run -> run ()
            | Async run -> Async.RunSynchronously run
            | _ -> invalidOp "Only testCase and testAsync are bridged."
