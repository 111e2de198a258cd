import numpy as np
import pandas as pd
import pytest
import rasterio

from rsloss.imagery import preview_map, write_loss_maps


def read(path):
    """The scene's pixels of a cloud-optimised map."""
    with rasterio.open(path) as dataset:
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        return dataset.read(1)


def test_maps_hold_classes_biomass_yield_and_the_lowest_level_in_loss(scene, tmp_path):
    ndvi = scene.ndvi()
    ndvi[:, 11] = scene.soy[::-1, np.newaxis].clip(max=0.8)[np.r_[0:2, [3] * 10, 1, 0, 0]]
    scene.write(ndvi, season=2021)
    ndvi[:, 0], ndvi[:, 1] = 0.2, 0.5
    scene.write(ndvi)
    maps = tmp_path / "maps"
    scene.measure(soy_map="previous_season", maps_dir=maps)
    line = pd.DataFrame({"ibge_code": [1], "biomass": [70], "yield_kg_ha": [3000], "slope": [80]})
    levels = pd.DataFrame(
        {"ibge_code": 1, "coverage": [0.7, 0.5], "guaranteed_kg_ha": [2100, 1500]}
    )
    write_loss_maps(maps, scene.municipalities(), line, levels)

    assert read(maps / "soy.tif")[:, 3].tolist() == [1] * 8 + [3, 3, 3, 2]
    biomass = np.array([0.2 * 109, 0.5 * 109, *[scene.biomass()] * 6, *[np.nan] * 4])
    np.testing.assert_allclose(read(maps / "biomass.tif")[:, 3], biomass, rtol=1e-6)
    expected = np.maximum(3000 + 80 * (biomass - 70), 0)
    np.testing.assert_allclose(read(maps / "yield.tif")[:, 3], expected, rtol=1e-5)
    assert read(maps / "loss.tif")[:, 3].tolist() == [50, 70] + [0] * 6 + [255] * 4
    assert (read(maps / "loss.tif")[:, 10:] == 255).all()  # The east has no forecast.
    assert len(list(maps.iterdir())) == 4


def test_a_preview_lies_where_the_municipalities_do(scene, tmp_path):
    scene.write()
    scene.measure(maps_dir=tmp_path)
    preview = preview_map(tmp_path / "soy.tif", size=300)
    np.testing.assert_allclose(preview.bounds, scene.municipalities().total_bounds, atol=1e-4)
    assert (preview.values == 1).sum() / (preview.values == 3).sum() == pytest.approx(2, rel=0.05)


def test_a_failed_run_leaves_no_half_written_map(scene, tmp_path):
    def failing(work, tasks):
        yield work(tasks[0])
        raise KeyboardInterrupt

    scene.write()
    with pytest.raises(KeyboardInterrupt):
        scene.measure(maps_dir=tmp_path / "maps", map_tasks=failing)
    assert not list((tmp_path / "maps").iterdir())
