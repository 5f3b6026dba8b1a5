"""What setup.cfg cannot say when the root is the package: its subpackages, and to leave this file out."""

if __name__ == "__main__":
    from setuptools import find_packages, setup
    from setuptools.command.build_py import build_py

    class BuildWithoutSetup(build_py):
        def find_package_modules(self, package: str, package_dir: str) -> list[tuple[str, str, str]]:
            found = super().find_package_modules(package, package_dir)
            return [module for module in found if module[:2] != ("peerwatt", "setup")]

    setup(
        packages=["peerwatt", *(f"peerwatt.{name}" for name in find_packages())],
        cmdclass={"build_py": BuildWithoutSetup},
    )
