"""Expressions in parameters and priors, and calendar months, through a stop and a resume."""

import pytest
from interruptions import assert_identical

import daexp


@pytest.mark.parametrize("method", ["etkf", "pf", "ukf", "var4d", "esmda"])
def test_a_run_resumes_to_the_bit(method, stop, cli, tmp_path):
    rows = "".join(f"2021-{month:02d}-15,{month % 3}\n" for month in range(1, 13))
    (tmp_path / "x.csv").write_text("date,x\n" + rows)
    keys = ["model=equations", "model.rates.x=h-x", "model.params.h=a*sin(t)", "model.dt=0.5"]
    keys += ["obs=file", "obs.path=x.csv", "obs.time_unit=months", f"method={method}"]
    keys += ["prior.mean=2*a", "prior.covariance=[[0.1]]", "run.forecast=2"]
    keys += ["estimate.a={distribution:uniform,bounds:[0,2]}"]
    stop(*keys, "hydra.run.dir=run", turn=1)
    cli("resume", "run")
    assert_identical(tmp_path / "run", daexp.run(*keys))
