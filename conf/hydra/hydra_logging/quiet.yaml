# A sweep has daexp's progress display, so Hydra says only what goes wrong.
defaults:
  - default

handlers:
  console: {stream: "ext://sys.stderr"}
root: {level: WARNING}
