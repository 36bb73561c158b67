# Hydra's log file. The terminal has daexp's summary, so it gets only warnings.
defaults:
  - default

handlers:
  console: {level: WARNING, stream: "ext://sys.stderr"}
