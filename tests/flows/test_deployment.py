import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from prefect import get_client
from prefect.client.schemas.actions import WorkPoolCreate

ROOT = Path(__file__).parents[2]


@pytest.mark.xdist_group("flows")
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
