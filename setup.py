from pathlib import Path

from setuptools import find_packages, setup

README = Path(__file__).with_name("README.md")

RELEASE = ">=10.8,<10.9"
# Enough for Python scripts. Sage's own sessions, notebooks and doctests need the whole of it.
SAGE_PARTS = ["symbolics", "plot", "repl", "singular", "flint", "pari", "maxima"]
CONTROL = ["control>=0.10"]
MUJOCO = ["mujoco>=3.2"]
TEST = ["pytest>=7", "pytest-xdist", "hypothesis>=6", *CONTROL]
# These need a newer NumPy than Debian's Sage is built on, so they are not among TEST. The tests
# that use them are skipped where they are missing.
TEST_ROBOTS = ["pin>=3", "example-robot-data", *MUJOCO]
TEST_CLUSTER = ["distributed"]
DOCS = ["sphinx>=5.2", "furo", "sphinx-mathjax-offline", "myst-nb>=1.1"]
NOTEBOOK = ["jupyterlab"]
LINT = ["ruff", "mypy", "import-linter"]

setup(
    name="sage_tfl",
    version="0.1.0",
    description="Transverse feedback linearization of control-affine systems in SageMath",
    long_description=README.read_text(encoding="utf-8") if README.exists() else "",
    long_description_content_type="text/markdown",
    packages=find_packages(include=["sage_tfl", "sage_tfl.*"]),
    package_data={"sage_tfl": ["py.typed"], "sage_tfl.catalog": ["*.urdf"]},
    python_requires=">=3.10",
    # Sage brings all that the package needs. passagemath must stay an extra: it installs into
    # the same sage/ directory as SageMath, so pip would write over the user's own Sage.
    install_requires=[],
    extras_require={
        "passagemath": [f"passagemath-standard{RELEASE}"],
        "passagemath-core": [*(f"passagemath-{part}{RELEASE}" for part in SAGE_PARTS), "scipy"],
        "control": CONTROL,
        "mujoco": MUJOCO,
        "test": TEST,
        "test-robots": TEST_ROBOTS,
        "docs": DOCS,
        "bench": ["symbtools", "casadi", "heyoka", "toppra", *TEST_ROBOTS],
        "notebook": NOTEBOOK,
        "dev": [*TEST, *TEST_ROBOTS, *TEST_CLUSTER, *DOCS, *LINT, "nbclient>=0.10"],
    },
    keywords="SageMath, nonlinear control, feedback linearization, exterior differential systems",
    classifiers=[
        "Intended Audience :: Science/Research",
        "Programming Language :: Python :: 3",
        "Topic :: Scientific/Engineering :: Mathematics",
        "Typing :: Typed",
    ],
)
