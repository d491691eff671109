"""On a full disk, a run blames the right file and advises only what can work."""

import gzip
import subprocess
from pathlib import Path

import pytest
from support.places import PDCS, SAMPLES
from support.problems import slow_program


def with_room_for(kilobytes, *arguments, **options):
    limited = ["bash", "-c", f'ulimit -f {kilobytes}; exec "$@"', "-"]
    command = [*limited, *PDCS, "solve", "--no-output", "--fallback", "none", *map(str, arguments)]
    ran = subprocess.run(command, capture_output=True, timeout=90, **options)
    return ran.returncode, ran.stdout.decode(), ran.stderr.decode()


def test_a_checkpoint_is_advised_only_if_there_is_one(cli):
    command = (slow_program(Path("m.mps")), "--checkpoint", "state", "--max-iter", 5)
    code, out, err = with_room_for(1, *command)
    assert (code, "cannot save the checkpoint" in err, "--checkpoint" in out) == (1, True, False)

    assert "--checkpoint" not in cli("solve", *command, "--time-limit", 0).out  # stopped in set-up
    assert "--checkpoint state" in cli("solve", *command).out
    assert "--checkpoint state" in with_room_for(1, *command)[1]  # the earlier one still serves


@pytest.mark.parametrize("kilobytes", [0, 1])
@pytest.mark.parametrize("file", ["m.h5.gz", "-"])
def test_no_room_for_a_temporary_copy_is_not_the_inputs_fault(file, kilobytes, cli):
    data = (SAMPLES / "transport.h5").read_bytes()
    Path("m.h5.gz").write_bytes(gzip.compress(data))
    code, _, err = with_room_for(kilobytes, file, input=data)
    assert (code, "temporary copy" in err, "TMPDIR" in err) == (74, True, True)
