namespace ModelLang.Data;

/// <summary>
/// Divides tasks among the processes of a job, each with so many threads, and gives every process all the results.
/// Processes pool their results only if their <paramref name="inputs"/>, a hash of what the work reads, are equal.
/// </summary>
public delegate double[][] SharedLoop(int tasks, int threads, ulong inputs, Func<int, double[]> work);
