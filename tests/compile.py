"""Compile the main kernels once, before the test processes would each do so."""

import mse

if __name__ == "__main__":
    scenario = mse.load_scenario("falklands", overrides={"simulation": {"years": 1}})
    for procedure in scenario.procedures:
        mse.replay(scenario, procedure)
