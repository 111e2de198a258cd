"""One file a stage: a function of typed inputs that returns a frozen `StageResult`."""
