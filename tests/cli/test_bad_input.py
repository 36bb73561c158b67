"""Bad input exits 2 with one message that names the cause and the cure, and writes nothing."""

import shlex

import pytest

CASES = [
    ("model=lorenz69", "model=lorenz69", "Did you mean lorenz96?"),
    ("model=null", "model=null", "lorenz63"),
    ("experiment=nil", "experiment=nil", "Did you mean nile?"),
    ("experiment.members=5", "experiment.members", "experiment=NAME"),
    ("method.member=3", "method.member", "Did you mean method.members?"),
    ("members=3", "members", "Did you mean method.members?"),
    ("+run.cycle=3", "run.cycle", "Did you mean run.cycles?"),
    ("model.params.f=3", "model.params.f", "Did you mean model.params.F?"),
    ("method=letkf method.radius=3", "method.radius", "mean method.localization.radius?"),
    ("obs.path=x.csv", "obs.path", "file"),
    ("model._target_=x.y", "model._target_", "not a key"),
    ("~method.members", "~method.members", "no effect"),
    ("model.dt=0", "model.dt", "above 0"),
    ("method.members=1", "method.members", "at least 2"),
    ("obs.std=-1", "obs.std", "not -1"),
    ("obs.std=nan", "obs.std", "a number"),
    ("obs.std=[1,2]", "obs.std", "40"),
    ("obs.std=0,5", "obs.std", "write 0.5"),
    ("seed=range(3)", "seed", "add -m."),
    ("seed=true", "seed", "whole number"),
    ("seed=${nope}", "seed", "nope"),
    ("run.cycles=1.5", "run.cycles", "whole number"),
    ("run.cycles=10 run.burn_in=10", "run.burn_in", "at most 9"),
    ("method.rotate=yes", "method.rotate", "true or false"),
    ("run=3", "run takes", "run.cycles"),
    ("prior=null", "prior takes", "prior.mean"),
    ("method=letkf method.localization=3", "method.localization", "method.localization.radius"),
    ("model.params=3", "model.params", "a map"),
    ("method=kf", "method=kf", "linear"),
    ("model=linear method=kf output.ensemble=true", "output.ensemble", "ensemble method"),
    ("obs=file", "obs.path", "needed"),
    ("obs=file obs.path=absent.csv", "obs.path", "absent.csv"),
    ("+expect.spread=0.3", "expect.spread", "[low,high]"),
    ("+expect.spread=[2,1]", "expect.spread", "[low,high]"),
    ("+expect.rmse_analisis=[0,1]", "expect.rmse_analisis", "Did you mean rmse_analysis?"),
    ("hydra.run.dir=", "hydra.run.dir", "Give a path"),
    ("hydra.sweep.dir=x", "hydra.sweep.dir", "-m"),
    ("-m seed=1,2 hydra.run.dir=x", "hydra.run.dir", "hydra.sweep.dir"),
    ("-m method=enkf,etk", "method=etk", "Did you mean etkf?"),
    ("-m method=enkf,etkf obs.path=x.csv", "obs.path", "not used"),
    ("-m seed=1,2 model.dt=0", "model.dt", "above 0"),
    ("lorenz63", "'lorenz63'", "Did you mean model=lorenz63?"),
    ("seed = 1", "'seed'", "no spaces"),
    ("--seed 3", "--seed", "no dashes"),
    ("--multrun", "--multrun", "Did you mean --multirun?"),
    ("--cfg=both", "--cfg", "job or hydra or all"),
    ("--resolve", "--resolve", "--cfg job"),
    ("--config-dir absent", "absent", "not a folder"),
    ("--config-name absent", "absent", "Cannot find"),
    ("hydra.job.chdr=true", "hydra.job.chdr", "Did you mean chdir?"),
    ("hydra.run.dir=${nope}", "hydra.run.dir", "nope"),
    ("-m seed=interval(0,1)", "seed", "hydra/sweeper=optuna"),
    ("-m seed=1,2 hydra.sweep.subdir=one", "hydra.sweep.subdir", "${hydra.job.num}"),
    ("absent.yaml", "absent.yaml", "No such file"),
    ("lst", "lst", "daexp list"),
    ("list modles", "modles", "Did you mean models?"),
    ("show", "required", "daexp show --help"),
    ("show absent", "absent", "does not exist"),
]


@pytest.mark.parametrize(("arguments", "cause", "cure"), CASES, ids=[case[0] for case in CASES])
def test_refusal(cli, tmp_path, arguments, cause, cure):
    printed = cli(*shlex.split(arguments), status=2)
    (message,) = printed.err.splitlines()
    assert cause in message
    assert cure in message
    assert printed.out == ""
    assert list(tmp_path.iterdir()) == []
