"""The text of `daexp --help`."""

COMMANDS = {
    "list": ("[models|methods|obs|tasks|experiments]", "what there is to choose from"),
    "show": ("RUN", "a run's summary again"),
    "plot": ("RUN [--format pdf|svg]", "pictures of a run or a sweep, in RUN/plots/"),
    "resume": ("DIR", "finish an interrupted run or sweep"),
    "compare": ("DIR... [--csv FILE]", "a table over runs"),
    "report": ("DIR...", "report.html in the first DIR"),
    "export": ("RUN --csv FILE", "mean and spread over time"),
}

_COMMAND_LINES = "\n".join(
    f"  {f'daexp {name} {arguments}':<52}{purpose}"
    for name, (arguments, purpose) in COMMANDS.items()
)

USAGE = f"""\
daexp runs data-assimilation experiments.

Run
  daexp model=lorenz96 method=enkf                    a test on simulated data
  daexp experiment=nile                               a ready setup
  daexp model=local_level method=kf obs=file obs.path=FILE obs.std=123
  daexp study.yaml seed=3                             your own file, then overrides
  daexp -m method=enkf,etkf seed=1,2,3                a sweep
  daexp task=tune method=letkf                        another task

Look
{_COMMAND_LINES}

Common keys
  model=NAME    model.size  model.dt  model.params.NAME  model.noise_std
  method=NAME   method.members  method.inflation  method.localization.radius
  obs=NAME      obs.interval  obs.stride  obs.variables  obs.std  obs.path
  model_error=NAME  truth.model  truth.params.NAME  estimate.NAME.std
  seed  prior.mean  prior.std  run.cycles  run.burn_in  run.forecast
  output.every  output.overwrite  hydra.run.dir  hydra.sweep.dir

Options
  -m, --multirun   run every combination of the values that commas separate
  --cfg job        print every key of this run, with its value and meaning, and stop
  --config-dir DIR add your own presets and models, in DIR/experiment/ and DIR/model/
  --hydra-help     Hydra's other options, such as --config-name and --info
  --version        print the version

Results go to a new folder under outputs/, as result.h5 and metrics.json.
Exit status: 0 done, 1 an expect range was missed, 2 bad input, 3 the run broke down.
The manual is in docs/ of the source; begin with docs/start/tutorial.md."""
