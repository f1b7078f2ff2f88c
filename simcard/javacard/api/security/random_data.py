"""javacard.security.RandomData."""

from simcard.fs.memory import Memory
from simcard.fs.randomness import RANDOM, random_bytes
from simcard.javacard.api.security import engines
from simcard.javacard.crypto.errors import ILLEGAL_VALUE, SECURITY, failure
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiClass
from simcard.javacard.objects import JavaObject

RANDOM_DATA = engines.engine_class(SECURITY, 14, "RandomData")
_ONE_SHOT = engines.one_shot_class(32, RANDOM_DATA, 5)
_ALGORITHMS = range(1, 7)
_PSEUDO_RANDOM = 1


@RANDOM_DATA.static(0, "RandomData getInstance(byte)")
def get_instance(vm: Machine, algorithm: int, cls: ApiClass = RANDOM_DATA) -> JavaObject:
    if algorithm not in _ALGORITHMS:
        raise engines.left_out(f"RandomData of algorithm {algorithm}")
    return engines.new_engine(vm, cls, algorithm)


@_ONE_SHOT.static(0, "RandomData$OneShot open(byte)")
def open_one_shot(vm: Machine, algorithm: int) -> JavaObject:
    return get_instance(vm, algorithm, _ONE_SHOT)


RANDOM_DATA.method(4, "byte getAlgorithm()")(engines.get_algorithm)


@RANDOM_DATA.method(1, "void generateData(byte[], short, short)")
@RANDOM_DATA.method(3, "short nextBytes(byte[], short, short)")
def generate(vm: Machine, this: JavaObject, target: Reference, offset: int, length: int) -> int:
    engines.opened(this)
    vm.check(target, offset, length)
    if not length:
        raise failure(ILLEGAL_VALUE, "no random bytes are asked for")
    engines.work_on(vm, length)
    memory = this.transient.find(Memory) or vm.memory  # a seeded generator has its own
    return offset + engines.put(vm, target, offset, random_bytes(memory, length))


@RANDOM_DATA.method(2, "void setSeed(byte[], short, short)")
def set_seed(vm: Machine, this: JavaObject, source: Reference, start: int, length: int) -> None:
    """ALG_PSEUDO_RANDOM follows from its seed until a reset. No seed makes another algorithm predictable."""
    seed = vm.read(source, start, length)
    if engines.get_algorithm(vm, this) == _PSEUDO_RANDOM:
        this.transient.put(Memory({RANDOM: seed}))
