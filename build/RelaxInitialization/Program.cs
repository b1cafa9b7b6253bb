// RelaxInitialization FOLDER ASSEMBLY...: copies assemblies, with `beforefieldinit` on each type that has no static
// constructor. The flag only says when that constructor runs, so the meaning is the same. F# leaves it off, and the
// ahead-of-time compiler then gives up on the type's generic methods, which the JIT compiles at every start.

using System.Buffers.Binary;
using System.Reflection;
using System.Reflection.Metadata;
using System.Reflection.Metadata.Ecma335;
using System.Reflection.PortableExecutable;

Directory.CreateDirectory(args[0]);
foreach (string source in args[1..])
{
    byte[] image = File.ReadAllBytes(source);
    Relax(image);

    // An unchanged copy keeps its date, and is not compiled again.
    string target = Path.Combine(args[0], Path.GetFileName(source));
    if (!File.Exists(target) || !File.ReadAllBytes(target).AsSpan().SequenceEqual(image))
        File.WriteAllBytes(target, image);
}

static void Relax(byte[] image)
{
    using var file = new PEReader([.. image]);
    var metadata = file.GetMetadataReader();
    int table = file.PEHeaders.MetadataStartOffset + metadata.GetTableMetadataOffset(TableIndex.TypeDef);
    int rowSize = metadata.GetTableRowSize(TableIndex.TypeDef);

    // The first row is the module's own pseudo-type. A row starts with its flags (ECMA-335, II.22.37).
    foreach (var handle in metadata.TypeDefinitions.Skip(1))
    {
        var type = metadata.GetTypeDefinition(handle);
        if (type.GetMethods().Any(method => IsStaticConstructor(metadata, method)))
            continue;
        var flags = image.AsSpan(table + ((MetadataTokens.GetRowNumber(handle) - 1) * rowSize));
        BinaryPrimitives.WriteInt32LittleEndian(flags, (int)(type.Attributes | TypeAttributes.BeforeFieldInit));
    }
}

static bool IsStaticConstructor(MetadataReader metadata, MethodDefinitionHandle method) =>
    metadata.StringComparer.Equals(metadata.GetMethodDefinition(method).Name, ".cctor");
