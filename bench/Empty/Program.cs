// The peer for start-up time: a .NET process that does nothing.
return;
