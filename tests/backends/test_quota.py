"""CPU quotas, read from imitations of `/proc` and `/sys`."""

import pytest

from fractile._select.host.quota import cpu_quota

OTHER_MOUNT = b"22 1 8:1 / /caf\xe9 rw,relatime shared:1 - ext4 /dev/sda1 rw\n"  # not UTF-8


class Machine:
    def __init__(self, root):
        self.root, self.groups, self.mounts = root, "", OTHER_MOUNT

    def join(self, controllers, group, *, top="/", at="/sys/fs/cgroup"):
        """Put the process into a `group`, and mount the branch from `top`. Version 2 has ""."""
        source = f"cgroup cgroup rw,{controllers}" if controllers else "cgroup2 cgroup2 rw"
        top, at = (path.replace("\\", r"\134").replace(" ", r"\040") for path in (top, at))
        self.groups += f"{3 if controllers else 0}:{controllers}:{group}\n"
        self.mounts += f"30 22 0:26 {top} {at} rw,nosuid shared:4 - {source}\n".encode()

    def write(self, path, content):
        file = self.root / path.lstrip("/")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content if isinstance(content, bytes) else content.encode())

    def limit(self, controllers, folder, time, period=100_000):
        if controllers:
            self.write(f"{folder}/cpu.cfs_quota_us", f"{time or -1}\n")
            self.write(f"{folder}/cpu.cfs_period_us", f"{period}\n")
        else:
            self.write(f"{folder}/cpu.max", f"{time or 'max'} {period}\n")

    def quota(self):
        self.write("/proc/self/cgroup", self.groups)
        self.write("/proc/self/mountinfo", self.mounts)
        return cpu_quota(str(self.root))


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.fixture(params=["cpu,cpuacct", ""], ids=["v1", "v2"])
def controllers(request):
    return request.param


@pytest.mark.parametrize(
    ("time", "period", "expected"),
    [(None, 100_000, None), (1000, 100_000, 1), (250_000, 100_000, 3), (200_000, 50_000, 4)],
)
def test_a_quota_is_rounded_up(machine, controllers, time, period, expected):
    machine.join(controllers, "/")
    machine.limit(controllers, "/sys/fs/cgroup", time, period)
    assert machine.quota() == expected


@pytest.mark.parametrize("tightest", ["", "/pods", "/pods/a:b/job"])
def test_the_tightest_of_nested_groups_counts(machine, controllers, tightest):
    machine.join(controllers, "/pods/a:b/job")
    times = {"": 800_000, "/pods": 600_000, "/pods/a:b": None, "/pods/a:b/job": 700_000}
    not_ours = {"/..": 1000, "/pods/neighbour": 1000, "/pods/a:b/job/child": 1000}
    for group, time in (times | not_ours | {tightest: 200_000}).items():
        machine.limit(controllers, f"/sys/fs/cgroup{group}", time)
    assert machine.quota() == 2


def test_a_container_that_mounts_only_its_branch(machine, controllers):
    machine.join(controllers, r"/docker/a\x2db/job", top=r"/docker/a\x2db", at="/my groups")
    machine.limit(controllers, "/my groups/job", 300_000)
    assert machine.quota() == 3


@pytest.mark.parametrize(("group", "top"), [("/docker/ab", "/docker/a"), ("/../other", "/")])
def test_a_branch_that_the_process_is_not_on(machine, controllers, group, top):
    machine.join(controllers, group, top=top)
    machine.limit(controllers, "/sys/fs/cgroup", 100_000)
    assert machine.quota() is None


def test_both_versions_and_other_controllers_at_once(machine):
    machine.join("cpu", "/job", at="/sys/fs/cgroup/cpu")
    machine.join("cpuset", "/other", at="/sys/fs/cgroup/cpuset")
    machine.join("", "/", at="/sys/fs/cgroup/unified")
    machine.limit("cpu", "/sys/fs/cgroup/cpu/job", 500_000)
    machine.limit("cpu", "/sys/fs/cgroup/cpu/other", 100_000)
    machine.limit("cpu", "/sys/fs/cgroup/cpuset/job", 100_000)
    assert machine.quota() == 5


@pytest.mark.parametrize("content", ["", "100000", "100000 0", "1 2 3", b"\xff"])
def test_a_damaged_file_leaves_the_others_in_force(machine, content):
    machine.join("", "/job")
    machine.limit("", "/sys/fs/cgroup", 400_000)
    machine.write("/sys/fs/cgroup/job/cpu.max", content)
    assert machine.quota() == 4


def test_systems_without_control_groups(machine, tmp_path):
    assert cpu_quota(str(tmp_path / "without proc")) is None
    machine.groups = "not supported\n"
    assert machine.quota() is None


def test_the_files_are_read_once(machine):
    machine.join("", "/")
    for time in (200_000, 400_000):
        machine.limit("", "/sys/fs/cgroup", time)
        assert machine.quota() == 2
