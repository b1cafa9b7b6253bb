namespace ModelLang.Lsp;

/// <summary>The words that can stand at the cursor. The editor filters them by what has been typed.</summary>
internal static class Completion
{
    private static readonly string[] ReservedWords =
        "and or not implies in for if then else over true false union inter except cross by mod".Split(' ');

    public static CompletionItem[] At(View view, Position position)
    {
        int offset = view.Source.OffsetAt(position);
        var statement = view.StatementAt(offset);
        if (statement.Any(token => IsProseAt(token, offset)))
            return [];
        Token[] before =
            [.. statement.Where(token => !token.Kind.IsComment
                && (token.Kind.IsWord ? token.End < offset : token.End <= offset))];
        var items = before switch
        {
            [.., { Text: "std" }, { Text: "." }] => Words(StandardLibrary.modules(), CompletionKind.Module),
            [.., { Text: "import" }] => Words(["std"], CompletionKind.Module),
            [.., { Text: "option" }] => Words(Options.names(), CompletionKind.Property),
            [.., { Text: "option" }, var name, { Text: "=" }] => OptionValues(view, name.Text),
            [.., { Text: "." }] => Members(view, before),
            [.., { Text: "~" }] => Builtins.all().Where(builtin => builtin.Family.IsLaw).Select(Item),
            _ => Anything(view, statement, before, offset),
        };
        return [.. items];
    }

    private static bool IsProseAt(Token token, int offset) => token.Start < offset
        && (token.Kind.IsText ? offset < token.End : (token.Kind.IsComment || token.Kind.IsUnclosedText)
            && offset <= token.End);

    private static IEnumerable<CompletionItem> Words(
        IEnumerable<string> words, CompletionKind kind, string rank = "3") =>
        words.Select(word => new CompletionItem(word, kind, SortText: rank + word));

    private static IEnumerable<CompletionItem> OptionValues(View view, string name) =>
        Options.settingOf(name)?.Value switch
        {
            Options.Setting.Choice choice => Words(choice.Item, CompletionKind.Value),
            { IsObjective: true } => view.Analysis.Model.Objectives.Select(Item),
            { IsSwitch: true } => Words(["true", "false"], CompletionKind.Keyword),
            _ => [],
        };

    /// <summary>After <c>player.</c> or <c>player[...].</c>.</summary>
    private static IEnumerable<CompletionItem> Members(View view, Token[] before)
    {
        int index = before.Length - 2;
        if (index >= 0 && Lexer.isSymbol("]", before[index]))
            index = Signatures.OpeningBefore(before, index) - 1;
        var player = index < 0 ? null : view.Analysis.Model.Scope.FindValue.Invoke(before[index].Text)?.Value;
        return player is { Kind.IsPlayer: true } ? view.Analysis.Members.Invoke(player).Select(Item) : [];
    }

    private static IEnumerable<CompletionItem> Anything(View view, Token[] statement, Token[] before, int offset)
    {
        var visible = view.VisibleAt(offset).ToArray();
        var ownerIndices = view.Symbols.Where(symbol => symbol.Syntax.Body.IsBlock
            && symbol.Syntax.Span.Touches(offset))
            .SelectMany(symbol => symbol.Syntax.Domain?.Value.Bindings ?? [])
            .SelectMany(binding => binding.Pattern).Select(name => name.Text);
        var locals =
            BoundNames(statement).Concat(ownerIndices).Except(visible.Select(symbol => symbol.Name).Append("_"));
        var defined = visible.Where(symbol => symbol.Kind.IsDef).Select(symbol => symbol.Name).ToHashSet();
        var keywords = Keywords.statementWords().Concat(Keywords.clauseWords()).Concat(ReservedWords);
        return
        [
            .. Words(locals, CompletionKind.Variable, "0"),
            .. Words(
                Signatures.ArgumentNames(view, before, offset).Select(name => name + " = "), CompletionKind.Field, "2"),
            .. visible.Select(Item),
            .. Builtins.all().Where(builtin => !defined.Contains(builtin.Name)).Select(Item),
            .. Words(Builtins.values(), CompletionKind.Constant),
            .. Words(keywords, CompletionKind.Keyword),
        ];
    }

    /// <summary>The statement's index names and formals; a generator binds its names after they are used.</summary>
    private static IEnumerable<string> BoundNames(Token[] statement)
    {
        if (statement is [{ Text: "def" }, _, .. var rest])
        {
            foreach (var formal in rest.TakeWhile(token => token.Text != ")").Where(Lexer.isName))
                yield return formal.Text;
        }
        for (int index = 1; index < statement.Length; index++)
        {
            if (!Lexer.isWord("in", statement[index]))
                continue;
            int first =
                Lexer.isSymbol(")", statement[index - 1]) ? Signatures.OpeningBefore(statement, index - 1) : index - 1;
            foreach (var name in statement[Math.Max(0, first)..index].Where(Lexer.isName))
                yield return name.Text;
        }
    }

    private static CompletionItem Item(Builtin builtin) =>
        new(builtin.Name, CompletionKind.Function, $"{builtin.Name}({builtin.Signature})", builtin.Summary,
            "2" + builtin.Name);

    private static CompletionItem Item(Symbol symbol)
    {
        var kind = symbol.Kind switch
        {
            { IsSet: true } => CompletionKind.Class,
            { IsParam: true } => CompletionKind.Constant,
            { IsRandom: true } => CompletionKind.Event,
            { IsVar: true } => CompletionKind.Variable,
            { IsDef: true } => CompletionKind.Function,
            { IsPlayer: true } => CompletionKind.Module,
            _ => CompletionKind.Property,
        };
        return new(symbol.Name, kind, Hovering.Head(symbol.Syntax), symbol.Syntax.Documentation, "1" + symbol.Name);
    }
}
