using System.Text.Json;
using System.Text.Json.Serialization;
using StreamJsonRpc;

namespace ModelLang.Lsp;

/// <summary>The language server for <c>.sopt</c> files.</summary>
public static class LanguageServer
{
    /// <summary>
    /// Serves one client. The exit code is 0 if it asked for a shutdown before it left, and 1 if not.
    /// </summary>
    public static int Run(Stream input, Stream output)
    {
        using var formatter = new SystemTextJsonFormatter();
        formatter.JsonSerializerOptions.PropertyNamingPolicy = JsonNamingPolicy.CamelCase;
        formatter.JsonSerializerOptions.DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull;
        using var connection = new JsonRpc(new HeaderDelimitedMessageHandler(output, input, formatter));
        using var endpoint = new Endpoint(connection);
        connection.AddLocalRpcTarget(endpoint, new JsonRpcTargetOptions
        {
            UseSingleObjectParameterDeserialization = true,
            NotifyClientOfEvents = false,
        });
        connection.Disconnected += (_, reason) =>
        {
            if (reason.Reason is not (DisconnectedReason.RemotePartyTerminated or DisconnectedReason.LocallyDisposed))
                Console.Error.WriteLine("modelc lsp: " + reason.Description);
            endpoint.Leave();
        };
        connection.StartListening();
        return endpoint.WaitForExit();
    }
}
