"""Which device a run takes, and whether it fits."""

import re
import subprocess
import threading
from dataclasses import replace

import pytest
from support import SMALL, random_particles

from taichi_dust import InputError, Simulation, describe, load_scene, sweep
from taichi_dust.core.communicator import Communicator
from taichi_dust.device.backend import Device, _start_or_fall_back, plan_device, variables_for
from taichi_dust.device.choosing import Demand, choose
from taichi_dust.device.inventory import Hardware, Inventory, inventory, visible
from taichi_dust.run.run_warnings import RunWarnings
from taichi_dust.run.sizing import check_size, demand_of

CARD = Hardware("vulkan", 0, "Card", "discrete", 8 * 10**9, 2**31, True)
SOFTWARE = replace(CARD, index=1, name="Soft", kind="software")
BUILT_IN = replace(CARD, index=2, name="Built-in", kind="integrated", has_f64=False)
LARGE = Demand(10**6)
CUDA = [replace(CARD, backend="cuda", index=k, vendor="nvidia", uuid=f"n{k}") for k in range(3)]
NVIDIA = [replace(each, backend="vulkan") for each in CUDA]
AMD = [replace(CARD, index=3 + k, vendor="amd") for k in range(2)]


@pytest.mark.parametrize(
    ("found", "precision", "demand", "wanted", "words"),
    [
        ([SOFTWARE, BUILT_IN, CARD], None, LARGE, CARD, "the best GPU"),
        ([SOFTWARE, BUILT_IN], None, LARGE, BUILT_IN, "no f64"),
        ([SOFTWARE], None, LARGE, None, "software device"),
        ([BUILT_IN], "f64", LARGE, None, "has no f64"),
        ([BUILT_IN], None, Demand(50_000), None, "fewer than"),
        ([CARD], None, Demand(500), None, "fewer than"),
        ([CARD], None, replace(LARGE, fits=lambda *_: False), None, "cannot hold"),
        ([CARD], None, replace(LARGE, has_substeps=True, cores=64), None, "slower than the CPU"),
        ([], None, LARGE, None, "no GPU"),
    ],
)
def test_auto(found, precision, demand, wanted, words):
    chosen, reason = choose(Inventory(found), "auto", precision, demand)
    assert chosen == wanted and words in reason


def test_the_ranks_of_a_node_take_its_cards_in_turn():
    found = Inventory([SOFTWARE, CARD, replace(CARD, index=3)])
    for backend in ("auto", "vulkan"):
        taken = [choose(found, backend, None, replace(LARGE, node_rank=rank))[0].index for rank in range(3)]
        assert taken == [0, 3, 0]


@pytest.mark.parametrize(
    ("limit", "size", "words"), [("memory", 2**28, "on the device"), ("largest_buffer", 2**22, "one buffer")]
)
def test_a_run_too_large_is_told_the_size_that_fits(limit, size, words):
    scene, device = load_scene("dustydisc"), Device("vulkan", "f32", 1, replace(CARD, **{limit: size}))
    with pytest.raises(InputError, match=words) as refusal:
        check_size(scene, 150_000, device, Communicator())
    fitting = int(re.search(r"About ([\d,]+) would fit", str(refusal.value))[1].replace(",", ""))
    check_size(scene, fitting, device, Communicator())
    with pytest.raises(InputError):
        check_size(scene, int(1.1 * fitting), device, Communicator())


@pytest.mark.parametrize(
    ("offset", "precision", "warns"), [(1e5, "f32", True), (1e5, "f64", False), (10, "f32", False)]
)
def test_coarse_positions_draw_a_warning(offset, precision, warns):
    particles, given = random_particles(0), []
    far = replace(particles, position=particles.position + offset, smoothing_length=0.2)
    RunWarnings(Communicator(), given).check_round_off(far, precision)
    assert given == ["round-off"] * warns


@pytest.mark.parametrize(
    ("name", "amplitude", "warns"),
    [
        ("dustywave", 1e-4, True),
        ("dustywave", 0.01, False),
        ("streaming", 1e-4, True),
        ("streaming", 0.9, False),
    ],
)
def test_a_disturbance_that_f32_would_swamp_draws_a_warning(name, amplitude, warns):
    for precision, expected in (("f32", warns), ("f64", False)):
        warnings = describe(name, {"setup.amplitude": amplitude}, backend="cpu", precision=precision).warnings
        assert sum("round-off of f32" in each for each in warnings) == expected


@pytest.mark.parametrize(
    ("listed", "index", "chosen"), [("2,3", 1, "3"), ("GPU-a,GPU-b", 0, "GPU-a"), ("", 1, "1")]
)
def test_a_cuda_card_is_counted_among_the_users_own(listed, index, chosen, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", listed)
    assert variables_for(CUDA[index]) == {"CUDA_VISIBLE_DEVICES": chosen}


@pytest.mark.parametrize(
    ("cuda", "variables", "left"),
    [
        (CUDA, {}, NVIDIA + AMD),
        ([], {"CUDA_VISIBLE_DEVICES": ""}, AMD),
        ([replace(CUDA[2], index=0)], {"CUDA_VISIBLE_DEVICES": "2"}, NVIDIA[2:] + AMD),
        ([], {"ROCR_VISIBLE_DEVICES": "1"}, NVIDIA + AMD[1:]),
        ([], {"ROCR_VISIBLE_DEVICES": "1", "HIP_VISIBLE_DEVICES": "0"}, NVIDIA + AMD[1:]),
        ([], {"HIP_VISIBLE_DEVICES": ""}, NVIDIA),
        ([], {"TI_VISIBLE_DEVICE": "1"}, NVIDIA[1:2]),
    ],
)
def test_a_hidden_card_is_never_taken(cuda, variables, left):
    found = Inventory(visible(cuda + NVIDIA + AMD, variables))
    assert found.cards == cuda + left
    for backend in ("auto", "vulkan"):
        assert {choose(found, backend, None, replace(LARGE, node_rank=k))[0] for k in range(6)} <= {
            *cuda,
            *left,
        }


def test_a_card_can_be_named_and_a_full_one_is_passed_over():
    found = Inventory([replace(CUDA[0], memory=0), *CUDA[1:], *NVIDIA])
    assert choose(found, "auto:2", None, Demand(10))[0] == CUDA[2]
    assert choose(found, "vulkan:1", None, Demand(10))[0] == NVIDIA[1]
    with pytest.raises(InputError, match=r"no device 7.*cuda device 1"):
        choose(found, "cuda:7", None, LARGE)
    for backend in ("auto", "cuda"):
        assert (
            choose(found, backend, None, replace(LARGE, fits=lambda card, _: card.memory > 0))[0] == CUDA[1]
        )


@pytest.fixture
def three_cards(monkeypatch):
    monkeypatch.setattr("taichi_dust.device.backend.may_have_gpu", lambda: True)
    monkeypatch.setattr("taichi_dust.device.backend.inventory", lambda: Inventory(CUDA + NVIDIA))


def test_the_command_line_names_a_card(cli, three_cards):
    assert "cuda, f64. It is device 2" in cli("describe", "dustybox", "--device", 2)
    assert "names no GPU" in cli("describe", "dustybox", "--device", 2, "--backend", "cpu", status=2)


@pytest.mark.parametrize(
    ("launched", "cards"),
    [({}, [0, 1, 2]), ({"PMI_RANK": "1", "PMI_SIZE": "2", "MPI_LOCALRANKID": "1"}, [1])],
)
def test_a_sweeps_jobs_take_different_cards(launched, cards, three_cards, monkeypatch, tmp_path):
    together, taken = threading.Barrier(len(cards), timeout=20), []

    def run(member, order, _):
        demand = demand_of(member.scene, 10**6, Communicator(order.turn, order.cores))
        taken.append(plan_device(order.options.backend, None, order.options.threads, demand).hardware.index)
        together.wait()

    for name, value in launched.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("taichi_dust.run.sweeps._run_one", run)
    monkeypatch.setattr("taichi_dust.device.choosing.own_cores", lambda: [0, 1])
    sweep("dustydisc", {"setup.slope": [0.5, 1.0, 1.5]}, tmp_path, {"setup.particles": 10**6})
    assert sorted(taken) == cards


def test_a_simulation_says_why_it_passes_over_a_gpu(three_cards, caplog):
    Simulation("dustydisc", overrides=SMALL).close()
    assert "takes the CPU. Chosen because Card would be slower" in caplog.text


def test_a_probe_that_crashes_is_not_taken_for_no_gpu(monkeypatch):
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: subprocess.CompletedProcess([], -11, ""))
    assert "driver crashed" in choose(inventory(), "auto", None, LARGE)[1]


def test_a_fall_back_to_the_cpu_is_a_warning(monkeypatch, caplog):
    def start(device, _):
        if device.backend != "cpu":
            raise InputError("No driver.")
        return device

    monkeypatch.setattr("taichi_dust.device.backend._start", start)
    assert _start_or_fall_back(Device("vulkan", "f64", 1, CARD), "auto", None).backend == "cpu"
    assert "takes the CPU, because vulkan would not start" in caplog.text
