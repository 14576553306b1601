"""The program that runs Bonmin on the task in its input. It imports nothing of this package."""

import os
import pickle
import sys
import time


def main() -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Bonmin cannot be silenced
    import casadi

    text, integer, given, until = pickle.load(sys.stdin.buffer)
    z = casadi.SX.sym("z", len(integer))
    objective, rows = casadi.Function.deserialize(text)(z)
    settings = {
        "time_limit": max(until - time.time(), 0.01),
        "nlp_failure_behavior": "fathom",
        "option_file_name": "",
        "print_level": 0,
    }
    options = {"discrete": integer, "calc_lam_p": False, "inputs_check": False, "bonmin": settings}
    solver = casadi.nlpsol("bonmin", "bonmin", {"x": z, "f": objective, "g": rows}, options)
    with answer:
        answer.write(solver(**given)["x"].full().tobytes())


if __name__ == "__main__":
    main()
