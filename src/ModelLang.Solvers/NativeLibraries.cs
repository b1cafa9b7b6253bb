using System.Reflection;
using System.Runtime.InteropServices;

[assembly: System.Runtime.CompilerServices.DisableRuntimeMarshalling]

namespace ModelLang.Solvers;

/// <summary>Finds the libraries of the OR-Tools packages: beside the program, or under runtimes/RID/native.</summary>
internal static class NativeLibraries
{
    public const string Highs = "highs";
    public const string Scip = "scip";

    private static readonly object Gate = new();
    private static bool registered;

    public static void Register()
    {
        lock (Gate)
        {
            if (registered)
                return;
            NativeLibrary.SetDllImportResolver(typeof(NativeLibraries).Assembly, Resolve);
            SilenceC();
            registered = true;
        }
    }

    // HiGHS has stray printf calls that no option turns off. C's stdout is a variable on Linux and macOS, so it is
    // pointed at the null device. .NET writes to the file descriptor, which stays as it is.
    private static unsafe void SilenceC()
    {
        nint process = NativeLibrary.GetMainProgramHandle();
        if (OperatingSystem.IsWindows()
            || !NativeLibrary.TryGetExport(process, OperatingSystem.IsMacOS() ? "__stdoutp" : "stdout", out nint stream)
            || !NativeLibrary.TryGetExport(process, "fopen", out nint open))
        {
            return;
        }
        fixed (byte* path = "/dev/null"u8, mode = "w"u8)
        {
            if (((delegate* unmanaged<byte*, byte*, nint>)open)(path, mode) is not 0 and var sink)
                *(nint*)stream = sink;
        }
    }

    private static string FileName(string library, string system) => (library, system) switch
    {
        (Highs, "win") => "highs.dll",
        (Highs, "osx") => "libhighs.1.dylib",
        (Highs, _) => "libhighs.so.1",
        (_, "win") => "libscip.dll",
        (_, "osx") => "libscip.10.0.dylib",
        _ => "libscip.so.10.0",
    };

    private static nint Resolve(string library, Assembly assembly, DllImportSearchPath? searchPath)
    {
        if (library is not (Highs or Scip))
            return 0;
        string system = OperatingSystem.IsWindows() ? "win" : OperatingSystem.IsMacOS() ? "osx" : "linux";
        string processor = RuntimeInformation.ProcessArchitecture == Architecture.Arm64 ? "arm64" : "x64";
        string file = FileName(library, system);
        string home = AppContext.BaseDirectory;
        if (NativeLibrary.TryLoad(Path.Combine(home, file), out nint handle)
            || NativeLibrary.TryLoad(
                Path.Combine(home, "runtimes", system + "-" + processor, "native", file), out handle)
            || NativeLibrary.TryLoad(file, assembly, searchPath, out handle))
        {
            return handle;
        }
        throw new SolverException($"the solver library {file} could not be loaded from {home}");
    }
}
