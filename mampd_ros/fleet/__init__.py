"""The live fleet. Front ends drive `runtime.Runtime`, and nothing else in here."""
