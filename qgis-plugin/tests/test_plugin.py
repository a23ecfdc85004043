"""The plug-in in a QGIS without a screen. `cargo xtask qgis` runs this, with the plug-in's zip in
the variable CUBEMEND_PLUGIN and the program in CUBEMEND. GDAL reads the results."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from osgeo import gdal, osr
from qgis import core, gui, utils
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest

ASSETS = Path(__file__).parents[2] / "assets"
PROGRAM = os.environ["CUBEMEND"]
TRANSFORM = (500_000, 20, 0, 4_480_000, 0, -20)
# The fastest method, on the CPU.
QUICK = {"METHOD": 1, "DEVICE": 1}


@pytest.fixture(scope="session")
def profile(tmp_path_factory):
    """A new user's profile, with the plug-in unpacked as QGIS's manager unpacks it."""
    home = tmp_path_factory.mktemp("home")
    os.environ.update(QGIS_CUSTOM_CONFIG_PATH=str(home), XDG_CONFIG_HOME=str(home))
    os.environ.update(QT_QPA_PLATFORM="offscreen", XDG_RUNTIME_DIR=str(home))
    plugins = home / "profiles/default/python/plugins"
    zipfile.ZipFile(os.environ["CUBEMEND_PLUGIN"]).extractall(plugins)
    return plugins


@pytest.fixture(scope="session")
def processing(profile):
    application = core.QgsApplication([], True)
    application.initQgis()
    # Processing's dialogs ask QGIS's main window for its map and its active layer.
    utils.iface = Mock(**{"mapCanvas.return_value": gui.QgsMapCanvas()})
    for part in ["activeLayer", "browserModel", "mainWindow"]:
        getattr(utils.iface, part).return_value = None
    utils.plugin_paths = [str(profile), f"{application.pkgDataPath()}/python/plugins"]
    sys.path += utils.plugin_paths
    utils.updateAvailablePlugins()
    import processing
    from processing.core.Processing import Processing

    Processing.initialize()
    assert utils.loadPlugin("cubemend_qgis")
    assert utils.startProcessingPlugin("cubemend_qgis")
    yield processing
    # The batch tool leaves the task of its progress bar open, and QGIS would wait for that.
    for task in application.taskManager().activeTasks():
        sip.cast(task, core.QgsProxyProgressTask).finalize(True)
    application.exitQgis()


@pytest.fixture
def choose_program(processing):
    from processing.core.ProcessingConfig import ProcessingConfig

    return lambda path: ProcessingConfig.setSettingValue("CUBEMEND_PROGRAM", str(path))


@pytest.fixture
def repair(processing, choose_program, tmp_path):
    choose_program(PROGRAM)

    def run(source, feedback=None, **values):
        source = str(source) if isinstance(source, Path) else source
        values = {"INPUT": source, "OUTPUT": str(tmp_path / "out.tif"), **QUICK, **values}
        return processing.run("cubemend:repair", values, feedback=feedback or Log())

    return run


class Log(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings, self.lines, self.percents = [], [], []
        self.progressChanged.connect(self.percents.append)

    def pushWarning(self, text):
        self.warnings.append(text)

    def pushConsoleInfo(self, text):
        self.lines.append(text)


def demo(path, **options):
    """The demo, with a place on the map."""
    x, width, _, y, _, height = TRANSFORM
    place = {"outputSRS": "EPSG:32616", "outputBounds": [x, y, x + 70 * width, y + 70 * height]}
    gdal.Translate(str(path), str(ASSETS / "demo.img"), **place, **options)
    return path


def small(path, **options):
    return demo(path, bandList=range(11, 23), **options)


def read(path):
    return gdal.Open(str(path)).ReadAsArray().astype(float)


def settings(report):
    return json.loads(Path(report).read_text())["settings"]


def place(path):
    dataset = gdal.Open(str(path))
    code = osr.SpatialReference(dataset.GetProjection()).GetAuthorityCode(None)
    return code, dataset.GetGeoTransform()


def test_the_demo_is_repaired_and_keeps_its_place(repair, tmp_path):
    source, log = demo(tmp_path / "demo.tif"), Log()
    temporary = dict.fromkeys(["OUTPUT", "INSPECTOR", "CHANGES", "ERROR"], "TEMPORARY_OUTPUT")
    results = repair(source, log, METHOD=0, **temporary)

    before, after, clean = map(read, [source, results["OUTPUT"], ASSETS / "demo-clean.img"])
    holes = before == 0
    band_means = clean.mean(axis=(1, 2), keepdims=True)
    assert (after - clean)[holes].std() < 0.6 * (band_means - clean)[holes].std()
    assert np.array_equal(read(results["CHANGES"]) % 2 == 1, holes)
    assert (read(results["ERROR"]) > 0).all()
    for name in ["OUTPUT", "CHANGES", "ERROR"]:
        assert place(results[name]) == ("32616", TRANSFORM)
    layers = [core.QgsRasterLayer(str(path)) for path in (source, results["OUTPUT"])]
    assert layers[0].extent() == layers[1].extent()
    assert layers[1].crs().authid() == "EPSG:32616"

    assert "demo.tif" in Path(results["INSPECTOR"]).read_text()
    algorithm = core.QgsApplication.processingRegistry().algorithmById("cubemend:repair")
    assert algorithm.outputDefinition("INSPECTOR").type() == "outputHtml"
    assert any(f"{holes.sum():,}" in line for line in log.lines)
    assert log.percents == sorted(log.percents)
    assert log.percents[0] < log.percents[-1] == 100


@pytest.mark.parametrize(
    ("values", "arguments"),
    [
        ({"IGNORE": [], "BANDS": "", "MASK": "", "EXTENT": "", "DENOISE": None}, ""),
        ({"KEEP_OBSERVED": True, "DETECT": True}, "--keep-observed --detect"),
        ({"IGNORE": [0, 2], "OUTPUT_TYPE": 1}, "--ignore stripes,noise --output-type float32"),
        ({"IGNORE": [1], "DENOISE": 0.25}, "--ignore outliers --denoise 0.25"),
        ({"BANDS": " 1-4,7-12", "RANGE": "-5:4500"}, "--bands 1-4,7-12 --range=-5:4500"),
        ({"EFFORT": 1}, "--effort fast"),
        ({"NODATA": "-1", "BAD_BANDS": 2}, "--nodata=-1 --bad-bands interpolate"),
        (
            {"FILL_BACKGROUND": True, "MEMORY": "1G", "RESUME": True},
            "--fill-background --memory 1G",
        ),
    ],
)
def test_options_do_what_the_command_does(repair, tmp_path, values, arguments):
    source = small(tmp_path / "in.tif")
    results = repair(source, REPORT=str(tmp_path / "plugin.json"), **values)
    fixed = "inpaint in.tif -o command.tif --report command.json --method lrs-pnp --device cpu"
    subprocess.run([PROGRAM, *fixed.split(), *arguments.split()], cwd=tmp_path, check=True)
    assert settings(results["REPORT"]) == settings(tmp_path / "command.json")
    assert np.array_equal(read(results["OUTPUT"]), read(tmp_path / "command.tif"))


def test_an_extent_in_another_crs_chooses_the_pixels(repair, tmp_path):
    source = small(tmp_path / "in.tif")
    # The same zone, with its northings 10,000 km higher. It takes in rows 10-39 and columns 5-69.
    results = repair(source, EXTENT="500110,509000,14479200,14479790 [EPSG:32716]", KEEP_OBSERVED=1)
    assert place(results["OUTPUT"]) == ("32616", (500_100, 20, 0, 4_479_800, 0, -20))
    before = read(source)[:, 10:40, 5:]
    assert np.array_equal(read(results["OUTPUT"])[before > 0], before[before > 0])
    with pytest.raises(core.QgsProcessingException, match="extent lies outside"):
        repair(source, EXTENT="0,100,0,100 [EPSG:32616]")


@pytest.mark.parametrize("driver", ["ENVI", "VRT", "HFA"])
def test_other_formats_and_a_mask(repair, tmp_path, driver):
    source = small(tmp_path / f"in.{driver.lower()}", format=driver)
    mask = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "mask.tif"), 70, 70)
    mask.WriteRaster(3, 2, 1, 1, b"\1")
    del mask
    values = {"MASK": str(tmp_path / "mask.tif"), "INVERT_MASK": True}
    outputs = {"OUTPUT": str(tmp_path / "out.img"), "CHANGES": "TEMPORARY_OUTPUT"}
    results = repair(source, **values, **outputs)
    holes = read(source) == 0
    holes[:, 2, 3] = True
    assert np.array_equal(read(results["CHANGES"]) % 2 == 1, holes)
    assert place(results["OUTPUT"]) == ("32616", TRANSFORM)


def test_what_the_user_set_on_the_layer_counts(repair, tmp_path):
    layer = core.QgsRasterLayer(str(small(tmp_path / "in.tif", noData="none")))
    layer.setCrs(core.QgsCoordinateReferenceSystem("EPSG:32617"))
    layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(0, 0)])
    output = repair(layer)["OUTPUT"]
    assert read(output).min() > 0
    assert place(output) == ("32617", TRANSFORM)


@pytest.mark.parametrize("extension", ["tif", "vrt"])
def test_names_stay_names(repair, tmp_path, monkeypatch, extension):
    monkeypatch.chdir(tmp_path)
    name = "-o $(touch made) `touch made`; 'Zürich' & \"%PATH%\" *"
    layer = core.QgsRasterLayer(str(small(tmp_path / f"{name}.{extension}")), f"../{name}")
    before = set(os.listdir())
    output = repair(layer, OUTPUT=str(tmp_path / f"{name} fixed.tif"))["OUTPUT"]
    assert read(output).min() > 0
    assert {file for file in set(os.listdir()) - before if not file.endswith(".aux.xml")} == {
        f"{name} fixed.tif"
    }


def test_an_input_is_never_overwritten(repair, tmp_path):
    source = small(tmp_path / "in.tif")
    gdal.BuildVRT(str(tmp_path / "in.vrt"), [str(source)]).FlushCache()
    before = source.read_bytes()
    for layer in [source, tmp_path / "in.vrt"]:
        with pytest.raises(core.QgsProcessingException, match="never overwritten"):
            repair(layer, OUTPUT=str(source))
    assert source.read_bytes() == before


def test_warnings_and_errors_are_passed_on(repair, tmp_path):
    source, log = small(tmp_path / "in.tif"), Log()
    report = repair(source, log, MEMORY="1M", REPORT="TEMPORARY_OUTPUT")["REPORT"]
    assert log.warnings == json.loads(Path(report).read_text())["warnings"] != []
    with pytest.raises(core.QgsProcessingException, match=r"--bands.*12") as failure:
        repair(source, BANDS="1-99")
    assert "Traceback" not in str(failure.value)
    with pytest.raises(core.QgsProcessingException, match=r"required.*--mask"):
        repair(source, INVERT_MASK=True)


def test_a_cancelled_run_ends_and_leaves_no_output(repair, tmp_path):
    source, log = demo(tmp_path / "in.tif", width=420, height=420), Log()
    log.progressChanged.connect(log.cancel)
    with pytest.raises(core.QgsProcessingException, match="cancelled"):
        repair(source, log, METHOD=0)
    assert not [*tmp_path.glob("out.tif"), *tmp_path.glob(".*.part")]


def test_it_says_how_to_get_the_program(repair, choose_program, tmp_path, monkeypatch):
    source = small(tmp_path / "in.tif")
    choose_program(source)
    with pytest.raises(
        core.QgsProcessingException, match=r"in.tif is not a program.*cargo install"
    ):
        repair(source)
    choose_program("")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(core.QgsProcessingException, match=r"not found.*cargo install"):
        repair(source)
    (tmp_path / ".cargo/bin").mkdir(parents=True)
    (tmp_path / ".cargo/bin/cubemend").symlink_to(PROGRAM)
    assert read(repair(source)["OUTPUT"]).min() > 0


def test_it_is_a_step_of_a_model(repair, processing, tmp_path):
    given = core.QgsProcessingModelChildParameterSource
    model = core.QgsProcessingModelAlgorithm("repair twice", "tests")
    model.addModelParameter(
        core.QgsProcessingParameterRasterLayer("scene"), core.QgsProcessingModelParameter("scene")
    )
    first = core.QgsProcessingModelChildAlgorithm("cubemend:repair")
    first.setChildId("first")
    first.addParameterSources("INPUT", [given.fromModelParameter("scene")])
    second = core.QgsProcessingModelChildAlgorithm("cubemend:repair")
    second.setChildId("second")
    second.addParameterSources("INPUT", [given.fromChildOutput("first", "OUTPUT")])
    output = core.QgsProcessingModelOutput("repaired")
    output.setChildOutputName("OUTPUT")
    second.setModelOutputs({"repaired": output})
    model.addChildAlgorithm(first)
    model.addChildAlgorithm(second)
    model.updateDestinationParameters()
    [destination] = model.destinationParameterDefinitions()
    values = {"scene": str(small(tmp_path / "in.tif")), destination.name(): str(tmp_path / "a.tif")}
    processing.run(model, values, feedback=Log())
    assert read(tmp_path / "a.tif").min() > 0
    assert place(tmp_path / "a.tif") == ("32616", TRANSFORM)


def test_the_batch_tool_repairs_each_row(repair, tmp_path):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById("cubemend:repair")
    dialog = BatchAlgorithmDialog(algorithm)
    table, context = dialog.mainWidget(), core.QgsProcessingContext()
    table.addRow()
    names = [parameter.name() for parameter in algorithm.parameterDefinitions()]
    for row in range(2):
        source = small(tmp_path / f"in-{row}.tif")
        table.wrappers[row][names.index("INPUT")].setParameterValue(str(source), context)
        for name, file in {"OUTPUT": f"out-{row}.tif", "REPORT": f"{row}.json"}.items():
            cell = table.tblParameters.cellWidget(row + 1, table.parameter_to_column[name])
            cell.setValue(str(tmp_path / file))
    dialog.runAlgorithm()

    command = [PROGRAM, "inpaint", "in-0.tif", "-o", "command.tif", "--report", "command.json"]
    subprocess.run(command, cwd=tmp_path, check=True)
    for row in range(2):
        assert settings(tmp_path / f"{row}.json") == settings(tmp_path / "command.json")
        assert np.array_equal(read(tmp_path / f"out-{row}.tif"), read(tmp_path / "command.tif"))


def test_the_dialog_adds_the_layer_and_the_inspector(repair, tmp_path):
    from processing.core.ProcessingResults import resultsList
    from processing.gui.AlgorithmDialog import AlgorithmDialog

    project = core.QgsProject.instance()
    damaged = project.addMapLayer(core.QgsRasterLayer(str(small(tmp_path / "in.tif")), "damaged"))
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById("cubemend:repair")
    dialog = AlgorithmDialog(algorithm)
    dialog.show()
    QTest.mouseClick(dialog.runButton(), Qt.MouseButton.LeftButton)
    while not dialog.runButton().isEnabled():
        QTest.qWait(50)

    [repaired] = project.mapLayersByName("Repaired")
    assert (repaired.extent(), repaired.crs()) == (damaged.extent(), damaged.crs())
    assert read(repaired.source()).min() > 0
    assert "<html" in Path(resultsList.getResults()[-1].filename).read_text()
    dialog.close()
    project.clear()
