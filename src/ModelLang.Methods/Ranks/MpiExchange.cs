using System.Collections.Concurrent;
using System.Runtime.InteropServices;

namespace ModelLang.Methods.Ranks;

/// <summary>
/// MPI, loaded at run time. Open MPI's handles are the addresses of its symbols, and those of MPICH and the libraries
/// that share its ABI are constants. One thread of its own starts and ends MPI. It makes the other calls too if the
/// library does not offer MPI_THREAD_SERIALIZED.
/// </summary>
internal sealed unsafe class MpiExchange : IExchange
{
    private const int Serialized = 2, MpichWorld = 0x44000000, MpichDouble = 0x4c00080b;

    // More than an MPI_Status takes in either ABI.
    private const int StatusWords = 8;
    private const string Help =
        "set MODELC_MPI to the path of the launcher's libmpi, or to `off` to run each process on its own";

    private static readonly string[] OpenMpiFiles = ["libmpi.so.40", "libmpi.40.dylib", "libmpi.so.20"];
    private static readonly string[] MpichFiles = ["libmpich.so.12", "libmpi.so.12", "libmpi.12.dylib"];

    private readonly BlockingCollection<Task> calls = [];
    private readonly nint library, world = MpichWorld, doubles = MpichDouble;

    // The functions that are called for every task are looked up once.
    private readonly nint send, release, probe, receive;
    private bool takesAnyThread;

    /// <summary>Joins a job that a launcher says has so many ranks.</summary>
    public MpiExchange(string? file, bool preferMpich, int launched)
    {
        library = Load(file, preferMpich);
        if (NativeLibrary.TryGetExport(library, "ompi_mpi_comm_world", out nint address))
            (world, doubles) = (address, Export("ompi_mpi_double"));
        (send, release) = (Export("MPI_Isend"), Export("MPI_Request_free"));
        (probe, receive) = (Export("MPI_Iprobe"), Export("MPI_Recv"));
        void Serve()
        {
            foreach (var call in calls.GetConsumingEnumerable())
                call.RunSynchronously();
        }

        new Thread(Serve, 16 << 20) { IsBackground = true }.Start();
        int provided;
        int* level = &provided;
        Call("MPI_Init_thread", f => ((delegate* unmanaged<nint, nint, int, int*, int>)f)(0, 0, Serialized, level));
        takesAnyThread = provided >= Serialized;
        (Rank, Size) = (Ask("MPI_Comm_rank"), Ask("MPI_Comm_size"));
        if (Size < launched)
        {
            Dispose();
            throw new RankException($"the launcher started {launched} ranks, but the MPI library sees {Size}", Help);
        }
    }

    public int Rank { get; }
    public int Size { get; }

    public double[] Gather(double[] own, int[] counts)
    {
        int[] starts = new int[Size + 1];
        for (int rank = 0; rank < Size; rank++)
        {
            starts[rank + 1] = counts[rank] <= Array.MaxLength - starts[rank]
                ? starts[rank] + counts[rank]
                : throw new RankException("a loop's results are too large for an MPI message", "take fewer scenarios");
        }
        double[] all = GC.AllocateUninitializedArray<double>(starts[Size]);
        if (all.Length == 0)
            return all;
        Call("MPI_Allgatherv", f =>
        {
            var gather = (delegate* unmanaged<double*, nint, nint, double*, int*, int*, nint, nint, int>)f;
            fixed (double* from = own, to = all)
            fixed (int* lengths = counts, places = starts)
                return gather(from, own.Length, doubles, to, lengths, places, doubles, world);
        });
        return all;
    }

    public void Signal(int rank, int tag) => Call("MPI_Isend", () =>
    {
        var start = (delegate* unmanaged<nint, nint, nint, int, int, nint, nint*, int>)send;
        nint request = 0;
        int code = start(0, 0, doubles, rank, tag, world, &request);
        return code != 0 ? code : ((delegate* unmanaged<nint*, int>)release)(&request);
    });

    public bool TryReceive(int rank, int tag)
    {
        int found = 0;
        int* flag = &found;
        Call("MPI_Iprobe", () =>
        {
            long* status = stackalloc long[StatusWords];
            int code = ((delegate* unmanaged<int, int, nint, int*, long*, int>)probe)(rank, tag, world, flag, status);
            var take = (delegate* unmanaged<nint, nint, nint, int, int, nint, long*, int>)receive;
            return code != 0 || *flag == 0 ? code : take(0, 0, doubles, rank, tag, world, status);
        });
        return found != 0;
    }

    public void Dispose()
    {
        takesAnyThread = false;
        Call("MPI_Finalize", f => ((delegate* unmanaged<int>)f)());
        calls.CompleteAdding();
    }

    // The loader's own search comes first. Package managers outside the system's put lib beside the launcher's bin.
    private static nint Load(string? file, bool preferMpich)
    {
        string[] names = file is not null ? [file]
            : preferMpich ? [.. MpichFiles, .. OpenMpiFiles] : [.. OpenMpiFiles, .. MpichFiles];
        string[] homes = [.. (Environment.GetEnvironmentVariable("PATH") ?? "").Split(Path.PathSeparator)
            .Where(folder => Path.IsPathRooted(folder) && File.Exists(Path.Combine(folder, "mpiexec")))
            .Select(folder => Path.Combine(folder, "..", "lib"))];
        foreach (string path in names.SelectMany(name => homes.Select(home => Path.Combine(home, name)).Prepend(name)))
        {
            if (NativeLibrary.TryLoad(path, out nint handle))
                return handle;
        }
        throw new RankException($"no MPI library could be loaded; tried {string.Join(", ", names)}", Help);
    }

    private nint Export(string name) => NativeLibrary.TryGetExport(library, name, out nint address)
        ? address
        : throw new RankException($"the library is not Open MPI or MPICH: it has no {name}", Help);

    private int Ask(string name)
    {
        int answer = 0;
        int* place = &answer;
        Call(name, f => ((delegate* unmanaged<nint, int*, int>)f)(world, place));
        return answer;
    }

    private void Call(string name, Func<nint, int> invoke)
    {
        nint function = Export(name);
        Call(name, () => invoke(function));
    }

    private void Call(string name, Func<int> invoke)
    {
        int code = takesAnyThread ? invoke() : OnOwnThread(invoke);
        if (code != 0)
            throw new RankException($"{name} failed with code {code}", "see the launcher's messages");
    }

    private int OnOwnThread(Func<int> invoke)
    {
        var call = new Task<int>(invoke);
        calls.Add(call);
        // Waiting on the handle keeps the task from being run on this thread.
        ((IAsyncResult)call).AsyncWaitHandle.WaitOne();
        return call.Result;
    }
}
