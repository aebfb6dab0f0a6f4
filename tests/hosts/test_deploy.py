"""The KubeRay recipe agrees with itself, its image and its page.

A real shell runs the page's commands, but docker and kubectl are stand-ins that record their calls.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path, PurePosixPath

import pytest
import yaml

from pipeline.base.limits import RESERVED_BYTES, WORKER_BYTES
from pipeline.cli import main
from pipeline.tracking.store import DEFAULT_DATABASE
from tests.conftest import require
from tests.manual.pages import blocks_left_to
from tests.systems import needs_posix

ROOT = Path(__file__).parents[2]
MANIFEST = ROOT / "deploy/kuberay.yaml"
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()
IMAGE = "registry.invalid/group/cana:1"
STAND_INS = r"""
record() { printf '%s\0' "$@" "$(cat)" >"$CALLS/$1 $2"; }
docker() { record docker "$@"; }
kubectl() { record kubectl "$@"; if [[ $1 == get ]]; then echo pod/cana-head; fi; }
"""

CLAIM, CLUSTER = yaml.safe_load_all(MANIFEST.read_text())
SPEC = CLUSTER["spec"]
HEAD_POD = SPEC["headGroupSpec"]["template"]["spec"]
HEAD = HEAD_POD["containers"][0]  # KubeRay starts Ray in the first


def containers(spec):
    groups = [spec["headGroupSpec"], *spec["workerGroupSpecs"]]
    return [each for group in groups for each in group["template"]["spec"]["containers"]]


@pytest.fixture(
    params=[*containers(SPEC), SPEC["autoscalerOptions"]],
    ids=lambda container: container.get("name", "autoscaler"),
)
def environment(request):
    return {each["name"]: each.get("value", each.get("valueFrom")) for each in request.param["env"]}


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """The further arguments and the input of each call, such as "kubectl apply"."""
    needs_posix("a POSIX shell")
    records, programs = tmp_path_factory.mktemp("calls"), tmp_path_factory.mktemp("programs")
    bash = require("bash", shutil.which("bash"))
    # With no other program on PATH, the real docker and kubectl cannot run.
    (programs / "python").symlink_to(sys.executable)
    for name in ("sed", "cat"):
        (programs / name).symlink_to(shutil.which(name))
    script = "".join([STAND_INS, *blocks_left_to(__file__, "cluster")])
    subprocess.run(
        [bash, "-euo", "pipefail", "-c", script],
        cwd=ROOT,
        env={"PATH": str(programs), "IMAGE": IMAGE, "CALLS": str(records)},
        stdin=subprocess.DEVNULL,
        check=True,
    )
    fields = {path.name: path.read_text().split("\0") for path in records.iterdir()}
    return {name: (words[2:-2], words[-2]) for name, words in fields.items()}


def test_the_cluster_grows_from_no_workers():
    (group,) = SPEC["workerGroupSpecs"]
    assert SPEC["enableInTreeAutoscaling"] is True
    assert (group["replicas"], group["minReplicas"], group["maxReplicas"]) == (0, 0, 16)
    assert SPEC["headGroupSpec"]["rayStartParams"]["num-cpus"] == "0"


def test_each_container_has_the_token_that_the_page_creates(environment, calls):
    words, token = calls["kubectl create"]
    secret = re.fullmatch(r"secret generic (\S+) --from-file=(\w+)=/dev/stdin", " ".join(words))
    name, key = secret.groups()
    assert re.fullmatch("[0-9a-f]{64}", token)
    assert environment["RAY_AUTH_TOKEN"] == {"secretKeyRef": {"name": name, "key": key}}
    assert environment["RAY_AUTH_MODE"] == "token"


def test_no_container_reports_usage(environment):
    assert environment["RAY_USAGE_STATS_ENABLED"] == "0"
    assert environment["RAY_USAGE_STATS_REPORT_URL"] == "disabled:"


def test_results_and_the_database_are_on_the_volume():
    (volume,), (mount,) = HEAD_POD["volumes"], HEAD["volumeMounts"]
    assert volume["persistentVolumeClaim"]["claimName"] == CLAIM["metadata"]["name"]
    assert mount["name"] == volume["name"]
    assert HEAD["workingDir"] == mount["mountPath"]
    assert PurePosixPath(HEAD["workingDir"], DEFAULT_DATABASE).is_relative_to(mount["mountPath"])


def test_the_images_user_is_not_root_and_may_write_to_the_volume():
    user, group = map(int, re.search(r"^USER (\d+):(\d+)$", DOCKERFILE, re.MULTILINE).groups())
    assert user != 0
    assert HEAD_POD["securityContext"]["fsGroup"] == group


def test_a_worker_has_memory_for_all_its_cores():
    (group,) = SPEC["workerGroupSpecs"]
    limits = group["template"]["spec"]["containers"][0]["resources"]["limits"]
    memory = int(limits["memory"].removesuffix("Gi")) * 2**30
    assert memory >= RESERVED_BYTES + int(limits["cpu"]) * WORKER_BYTES


def test_every_container_has_the_image_that_the_page_builds_and_pushes(calls):
    assert calls["docker build"][0] == ["--file", "deploy/Dockerfile", "--tag", IMAGE, "."]
    assert calls["docker push"][0] == [IMAGE]
    words, text = calls["kubectl apply"]
    claim, cluster = yaml.safe_load_all(text)
    assert words == ["-f", "-"] and claim == CLAIM
    assert {container["image"] for container in containers(cluster["spec"])} == {IMAGE}
    assert set(re.findall(r"\bimage: (.*)", text)) == {IMAGE}


def test_the_page_finds_the_head_and_gives_it_a_valid_sweep(calls):
    labels = f"ray.io/cluster={CLUSTER['metadata']['name']},ray.io/node-type=head"
    assert calls["kubectl get"][0] == ["pods", "-l", labels, "-o", "name"]
    words, _ = calls["kubectl exec"]
    assert words[:7] == ["-it", "pod/cana-head", "-c", HEAD["name"], "--", "cana", "sweep"]
    assert main([*words[6:], "--dry-run"]) == 0
