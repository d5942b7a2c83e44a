import ctypes.util
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.emulated import emulated_pair
from tests.support import require


@pytest.fixture
def pair():
    with emulated_pair() as emulated:
        yield emulated


@pytest.fixture(scope="session")
def soapy(tmp_path_factory):
    """Builds soapy_module.cpp. `soapy(pair, index, **arguments)` names that emulated radio through it."""
    require(ctypes.util.find_library("SoapySDR") and shutil.which("c++"), "needs libsoapysdr-dev and a compiler")
    folder = tmp_path_factory.mktemp("soapy")
    source = Path(__file__).with_name("soapy_module.cpp")
    command = ["c++", "-std=c++17", "-O1", "-shared", "-fPIC", source, "-o", folder / "librxapptest.so", "-lSoapySDR"]
    built = subprocess.run(command, capture_output=True, text=True)
    require(built.returncode == 0, f"the SoapySDR module does not build: {built.stderr}")

    def name(pair, index, **arguments):
        arguments = {"driver": "rxapptest", "port": pair.daemons[index].port} | arguments
        return "soapy:" + ",".join(f"{key}={value}" for key, value in arguments.items())

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOAPY_SDR_PLUGIN_PATH", str(folder), prepend=os.pathsep)
        yield name
