"""A small twin for each kind of chance, as keys on a command line."""

EPIDEMIC = [
    "model=compartments",
    "model.transitions={catch:{from:S,to:I,rate:'b*I/500'},heal:{from:I,rate:0.3}}",
    *("model.params.b=0.8", "model.dt=0.25", "prior.mean={S:480,I:20}", "prior.std={S:5,I:4}"),
    *("obs.variables=[I,heal]", "obs.std=2"),
]
_LINEAR = ["model=linear", "model.matrix=[[0.9,0.2],[0,0.8]]", "obs.std=0.3"]
KINDS = {
    "heads": EPIDEMIC,
    "heads and noise": [*EPIDEMIC, "model.noise_std={I:'0.05*I'}"],
    "equations": [*EPIDEMIC, "model.stochastic=false"],
    "covariance": [*_LINEAR, "model.noise_covariance=[[1,-1],[-1,1]]"],
    "expression": [*_LINEAR, "model.noise_std='sqrt(1+0.1*x^2)'"],
    "rng": ["model=python", "model.size=2", "model.dt=0.1", "obs.std=0.1"],
}
_STEP = "def step(x, t, dt, rng):\n    return x - x * dt + rng.laplace(0, dt**0.5, x.shape)\n"


def keys_of(kind, folder):
    if kind != "rng":
        return [*KINDS[kind], "run.cycles=8"]
    (folder / "step.py").write_text(_STEP)
    return [*KINDS[kind], f"model.path={folder / 'step.py'}", "run.cycles=8"]
