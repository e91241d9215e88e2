"""Write the made-up records of the manual beside this script: `python data/examples/make.py`."""

from pathlib import Path

import numpy as np
from scipy import linalg, signal


def write(file: Path, header: str, *columns: np.ndarray) -> None:
    table = np.column_stack(columns)
    np.savetxt(file, table, fmt="%.5g", delimiter=",", header=header, comments="")


def ringing(t: np.ndarray) -> np.ndarray:
    """Return modes at 12, 31 and 74 Hz, with damping ratios of 2%, 1.5% and 1%."""
    modes = [(12, 0.02, 1.0), (31, 0.015, 0.7), (74, 0.01, 0.4)]
    response = np.zeros(len(t))
    for hertz, damping, amplitude in modes:
        turn = 2 * np.pi * hertz * t
        response += amplitude * np.exp(-damping * turn) * np.sin(turn * np.sqrt(1 - damping**2))
    return response


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    t = np.arange(601) / 400

    response = ringing(t) + 0.01 * rng.standard_normal(len(t))
    write(folder / "response.csv", "time (s),response", t, response)

    kept = np.ones(len(t), bool)
    kept[[40, 41, 97, *range(150, 170), 333]] = False
    write(folder / "gaps.csv", "time (s),response", t[kept], response[kept])

    # The same structure under a hammer: the hit comes at 0.1 s, and the sensor feels gravity.
    hit = 9.81 + ringing((t - 0.1).clip(0)) + 0.01 * rng.standard_normal(len(t))
    write(folder / "hammer.csv", "time (s),acceleration", t, hit)

    # 50% of power from the start: a gain of 0.6, a time constant of 80 s, a dead time of 14 s.
    t = 2.0 * np.arange(250)
    heat = 21 + 30 * (1 - np.exp(-(t - 14).clip(0) / 80)) + 0.1 * rng.standard_normal(len(t))
    write(folder / "heater.csv", "time (s),temperature", t, heat)

    # A valve drives a flow through a mode at 0.4 Hz and a lag of 2 s, after 0.3 s of dead time.
    t = np.arange(800) / 10
    valve = 40 + 5 * np.repeat(rng.choice([-1, 1], 100), 8)
    turn = 2 * np.pi * 0.4
    plant = ([1.5 * turn**2], np.polymul([1, 2 * 0.15 * turn, turn**2], [2, 1]))
    flow = signal.lsim(plant, np.append([0] * 3, valve[:-3] - 40), t, interp=False)[1]
    flow += 60 + 0.1 * rng.standard_normal(len(t))
    write(folder / "log.csv", "time (s),valve,flow", t, valve, flow)

    a = linalg.block_diag([[-0.5, 2], [-2, -0.5]], [[-1, 6], [-6, -1]], -3.0)
    np.savez(folder / "system.npz", A=a, B=np.ones((5, 1)), C=np.ones((1, 5)))

    # Twenty modes from 1 to 300 rad/s, of which a few hold most of the energy.
    turns = np.geomspace(1, 300, 20)
    a = linalg.block_diag(*(w * np.array([[-0.08, 1], [-1, -0.08]]) for w in turns))
    b = np.repeat(turns**0.5 * 10 ** rng.uniform(-2.5, 0, 20), 2)[:, None]
    np.savez_compressed(folder / "plant.npz", A=a, B=b, C=rng.standard_normal((1, 40)))

    # Two traits decide five measures, of which a tenth were not taken.
    measures = rng.standard_normal((40, 2)) @ rng.standard_normal((2, 5))
    measures = (measures + 0.1 * rng.standard_normal((40, 5)) + 8) * [20, 5, 500, 1, 2]
    cells = np.where(rng.random((40, 5)) < 0.1, "", np.char.mod("%.4g", measures))
    rows = [f"specimen {number},{','.join(row)}\n" for number, row in enumerate(cells, 1)]
    (folder / "survey.csv").write_text("name,length,width,mass,age,depth\n" + "".join(rows))


if __name__ == "__main__":
    main(Path(__file__).parent)
