"""The shape of the source: its layers, no import circles, and one meaning for each class name."""

import ast
from collections import defaultdict
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).resolve().parents[1]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for package in ROOT.glob("*/__init__.py")
    for path in package.parent.rglob("*.py")
}


def imported_by(module, tree):
    """The full name of all that it imports, within functions and for type checkers too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = ["peerwatt", *module.split(".")][: -node.level] if node.level else []
            yield from (".".join(filter(None, [*package, node.module, alias.name])) for alias in node.names)


def is_in(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


IMPORTS = {(module, name) for module, tree in SOURCES.items() for name in imported_by(module, tree)}
OWN_IMPORTS = {(module, name.partition(".")[2]) for module, name in IMPORTS if is_in(name, "peerwatt")}


def imports_of(package, *, apart_from=()):
    """What a package imports of the project, outside itself."""
    assert any(is_in(module, package) for module in SOURCES)
    return {
        (module, name)
        for module, name in OWN_IMPORTS
        if is_in(module, package) and not is_in(name, package, *apart_from)
    }


BELOW_AGENTS = "kernels", "scenarios", "network"


def test_the_market_knows_agents_only_by_their_boundary():
    past_it = imports_of("market", apart_from=[*BELOW_AGENTS, "agents.boundary"])
    assert ("market.benchmarks.disclosure", "agents.site.Site") in past_it
    assert {(module, name) for module, name in past_it if not is_in(module, "market.benchmarks")} == set()
    assert {name for _, name in past_it if not is_in(name, "agents")} == set()


def test_the_boundary_imports_nothing_else_of_agents():
    assert imports_of("agents.boundary", apart_from=BELOW_AGENTS) == set()


def test_agents_import_nothing_of_the_market_or_the_simulation():
    assert imports_of("agents", apart_from=BELOW_AGENTS) == set()


def test_the_network_imports_nothing_of_agents_or_the_market():
    assert imports_of("network", apart_from=BELOW_AGENTS) == set()


def test_kernels_are_the_lowest_layer():
    """But for the names of array types and the error class, which themselves import nothing."""
    leaves = "scenarios.arrays", "scenarios.errors"
    assert imports_of("kernels", apart_from=leaves) == set()
    assert [imports_of(leaf) for leaf in leaves] == [set(), set()]


def test_only_the_stated_benchmarks_see_past_the_boundary():
    readers = {
        module
        for module, tree in SOURCES.items()
        for node in ast.walk(tree)
        if "disclosure" in (getattr(node, "attr", None), isinstance(node, ast.Constant) and node.value)
    }
    assert readers == {"market.benchmarks.disclosure"}
    users = {module for module, name in OWN_IMPORTS if is_in(name, "market.benchmarks.disclosure")}
    central = "central", "decomposition", "windows", "hindsight_bills", "optimality_gap"
    assert users == {f"market.benchmarks.{name}" for name in (*central, "shapley", "planner.strategy")}


def test_numba_is_used_only_in_kernels_and_by_its_public_names():
    used = {(module, name) for module, name in IMPORTS if is_in(name, "numba", "llvmlite")}
    assert {module.split(".")[0] for module, _ in used} == {"kernels"}
    extending = "lower_builtin", "models", "register_jitable", "register_model", "type_callable"
    public = {f"numba.{name}" for name in ("config", "njit", "typeof", "types")} | {"llvmlite.ir"}
    assert {name for _, name in used} <= public | {f"numba.extending.{name}" for name in extending}
    for module in filter(lambda module: is_in(module, "kernels"), SOURCES):
        for node in ast.walk(SOURCES[module]):
            if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__"):
                assert ast.unparse(node.value) == "self", f"{module}: {ast.unparse(node)}"


def test_no_modules_import_each_other_in_a_circle():
    imports = nx.DiGraph()
    for module, name in OWN_IMPORTS:
        imports.add_edges_from((module, each) for each in (name, name.rpartition(".")[0]) if each in SOURCES)
    assert imports.has_edge("simulation.model", "agents.prosumer")
    assert [part for part in nx.strongly_connected_components(imports) if len(part) > 1] == []


def test_no_class_name_stands_for_two_things():
    homes = defaultdict(list)
    for module, tree in SOURCES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert homes["Prosumer"] == ["agents.prosumer"]
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_imports_among_the_readers_run_from_inference_through_formats_to_parsing():
    layers = ["inference", "formats", "parsing"]
    for module, tree in SOURCES.items():
        if module.startswith("scenarios.files.") and module != "scenarios.files.__init__":
            above = layers[: layers.index(module.split(".")[2])]
            imported = [node.module or "" for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
            assert not [name for name in imported if name.split(".")[0] in above], module
