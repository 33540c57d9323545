"""Crossing axes into operating models."""

import jsonschema
import pytest

import mse
from mse.scenario.reference import json_schema
from tests.fishery import CPUE, SCENARIO

GRID = {
    "m": {"low": {"stock": {"natural_mortality": 0.1}}, "usual": {"weight": 2}},
    "h": {"flat": {"stock": {"recruitment": {"steepness": 0.9}}, "weight": 3}, "usual": {}},
}


def models_of(loaded):
    return loaded._contents.operating_models


def test_cells_are_the_combinations_that_are_left_with_the_normalised_product_of_weights(scenario):
    grid = GRID | {"exclude": [{"m": "low", "h": ["usual"]}]}
    jsonschema.validate(SCENARIO | {"grid": grid}, json_schema())
    models = models_of(scenario(grid=grid, operating_models={"apart": {"role": "robustness"}}))
    weights = {"m=low+h=flat": 3 / 11, "m=usual+h=flat": 6 / 11, "m=usual+h=usual": 2 / 11, "apart": 1}
    assert {name: case.variant.weight for name, case in models.items()} == pytest.approx(weights)
    stock = models["m=low+h=flat"].fishery.stock
    assert (stock.natural_mortality, stock.recruitment.steepness, stock.recruitment.sigma) == (0.1, 0.9, 0.5)


def test_one_axis_may_use_the_areas_or_sexes_that_another_adds(scenario):
    areas = {"shelf": {"recruits": 1.0, "moves_to": {"slope": 0.1}}, "slope": {"recruits": 0.0}}
    grid = {
        "structure": {"both": {"areas": areas, "stock": {"sexes": {"female": 0.5, "male": 0.5}}}},
        "grounds": {"deep": {"fleets": {"longline": {"areas": {"slope": 1.0}}}}},
        "m": {"by_sex": {"stock": {"natural_mortality": {"female": 0.12, "male": 0.15}}}},
    }
    loaded = scenario(grid=grid)
    assert list(mse.describe(loaded, *loaded.operating_models).areas) == ["shelf", "slope"]


def test_cells_that_are_conditioned_on_a_fit_are_each_refitted(scenario):
    tables = {"indices": mse.pseudo_data(scenario(indices={"cpue": CPUE["cpue"] | {"sigma": 0.02}}))["indices"]}
    fitted = {
        "data": {"indices": "indices.csv"},
        "stock": {"ssb0": {"estimator": "e"}},
        "estimators": {"e": {"type": "aspm", "estimate": ["ssb0"], "starts": 2}},
    }
    gridded = scenario(tables, **fitted, grid=GRID)
    fitted["stock"] |= {"natural_mortality": 0.1, "recruitment": {"steepness": 0.9}}
    alone = mse.assess(scenario(tables, **fitted)).estimates.loc["ssb0", "value"]
    assert mse.describe(gridded, "m=low+h=flat").ssb0 == pytest.approx(alone, rel=1e-4)
    assert mse.describe(gridded, "m=usual+h=usual").ssb0 != pytest.approx(alone, rel=0.02)


def test_a_named_model_with_no_role_or_weight_is_warned_of(scenario):
    with pytest.warns(mse.InputWarning, match="other weighs as much as the whole grid"):
        scenario(grid=GRID, operating_models={"other": {}})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"x": {"a": {"stock": {"natural_mortality": 0.2}}}}, "grid.x: it sets stock.natural_mortality, as grid.m"),
        (
            {"x": {"a": {"stock": {"ssb0": {"depletion": 0.4, "year": 2010}}}}}
            | {"y": {"a": {"stock": {"ssb0": {"tonnes": 7e4}}}}},
            "grid.y: it sets stock.ssb0, as grid.x",
        ),
        ({"x": {"a": {"stock": {"recruitment": {"sigma": -1}}}}}, "grid.x.a.stock.recruitment.sigma: must be"),
        ({"x": {"a": {"fleets": {"longline": {"depredation": 5}}}}}, "grid.x.a.fleets.longline.depredation: 5 is too"),
        ({"x": {"a": {"role": "robustness"}}}, "grid.x.a.role: unknown key"),
        ({"x": {"a": {"weight": -1}}}, "grid.x.a.weight: must be at least 0"),
        ({"x": {"a": {"weight": 0}}}, "no usable weight"),
        ({"x": {"a": {"sensitivity": "none"}}}, "grid.x.a.sensitivity: there is no sensitivity"),
        ({"x": {"a": 0.1}}, "a level must be a table"),
        ({"x": {}}, "grid.x: it has no levels"),
        ({"exclude": [{"m": "lwo"}]}, "there is no level 'lwo'. Did you mean 'low'"),
        ({"exclude": [{"n": "low"}]}, "there is no axis 'n'"),
        ({"exclude": {"m": "low"}}, "must be a list"),
        ({"exclude": [{"m": ["low", "usual"]}]}, "leaves no cell"),
        ({f"a{n}": {"x": {}, "y": {}} for n in range(9)}, "2,048 cells"),
    ],
)
def test_each_mistake_is_refused_once(scenario, change, words):
    with pytest.raises(mse.InputError, match=words) as refusal:
        scenario(grid=GRID | change)
    assert len(refusal.value.problems) == 1
