import argparse
import os
import platform
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks import authorize, rig, umbrella
from benchmarks.population import populate
from benchmarks.rig import Instance, Load


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run benchmark")
    parser.add_argument("--grants", type=int, default=1_000_000, help="5,000 or more")
    parser.add_argument("--database-url", help="an empty database to fill, in place of SQLite")
    options = parser.parse_args()
    if options.grants < 5000:
        parser.error("--grants must be 5,000 or more")
    if not shutil.which("wrk"):
        sys.exit("The benchmark needs wrk on the PATH.")
    with tempfile.TemporaryDirectory() as folder:
        instance = Instance(Path(folder), options.database_url or f"sqlite:///{folder}/portal.db")
        people = populate(instance, options.grants)
        with instance.serving("floor") as floor_port, instance.serving("portal") as port:
            floor = Load(floor_port, ["/"])
            results = [*authorize.measure(instance, people, port, floor)]
            results += umbrella.measure(instance, port, floor)
    print(
        f"\n{options.grants:,} grants on {instance.database_url.partition(':')[0]}; "
        f"{rig.WORKERS} workers, {rig.CONNECTIONS} connections; "
        f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}\n"
    )
    print("| work | measured | target | met |\n|---|---|---|---|")
    for work, measured, target, is_met in results:
        print(f"| {work} | {measured} | {target} | {'yes' if is_met else 'NO'} |")
    sys.exit(0 if all(result.is_met for result in results) else 1)


main()
