import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from exchange_calendars import get_calendar
from prefect import get_client
from prefect.client.schemas.actions import WorkPoolCreate

from regimerisk.cli.hosting.deployments import deployments_file, read_deployments

ROOT = Path(__file__).parents[2]


@pytest.mark.xdist_group("flows")
@pytest.mark.slow
def test_prefect_deploys_the_projects_file(prefect_server):
    wanted = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]
    with get_client(sync_client=True) as client:
        client.create_work_pool(WorkPoolCreate(name="regimerisk", type="process"))
        command = [Path(sys.executable).with_name("prefect"), "--no-prompt", "deploy", "--all"]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        deployed = {deployment.name: deployment for deployment in client.read_deployments()}
    assert set(deployed) == {each["name"] for each in wanted}
    for each in wanted:
        assert len(deployed[each["name"]].schedules) == len(each.get("schedules", []))
        assert "home" in deployed[each["name"]].parameter_openapi_schema["properties"]
    assert deployed["weekly-full"].parameters == {"full": True}
    assert deployed["hong-kong-close"].parameters == deployed["new-york-close"].parameters
    assert {each.global_concurrency_limit.limit for each in deployed.values()} == {1}


@pytest.mark.parametrize(("name", "exchange"), [("hong-kong", "XHKG"), ("new-york", "XNYS")])
def test_a_daily_run_follows_its_exchanges_close(name, exchange):
    listed = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]
    [[schedule]] = [each["schedules"] for each in listed if each["name"] == f"{name}-close"]
    minute, hour, *days = schedule["cron"].split()
    closes = get_calendar(exchange, start="2024-01-01", end="2024-12-31").closes
    local = closes.dt.tz_convert(schedule["timezone"]).dt
    assert days == ["*", "*", "1-5"]
    assert 30 <= 60 * int(hour) + int(minute) - (60 * local.hour + local.minute).max() <= 120


def test_the_home_and_config_fill_only_what_a_deployment_leaves_open(tmp_path):
    shipped = deployments_file(tmp_path, None)
    assert shipped.read_text() == (ROOT / "prefect.yaml").read_text()
    own = tmp_path / "prefect.yaml"
    own.write_text(shipped.read_text().replace("full: true", "config: weekly.toml"))
    assert deployments_file(tmp_path, None) == own
    fitted = read_deployments(own, tmp_path, Path("/desk.toml"))["deployments"]
    parameters = {each["name"]: each["parameters"] for each in fitted}
    assert parameters["new-york-close"] == {"home": str(tmp_path), "config": "/desk.toml"}
    assert parameters["weekly-full"] == {"home": str(tmp_path), "config": "weekly.toml"}
