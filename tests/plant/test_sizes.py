"""A plant that is too large is refused before the work that would take long."""

import time

import pytest

import petersen

SMALL = 'model = "asm1"\noutlets = ["out"]\ntanks.first.volume = 1\n'
SETTLER = 'settlers.s{} = {{ area = 1, height = 1, layers = 200, to = "out", pumps = {{ out = 0 }} }}\n'


@pytest.mark.parametrize(
    ("line", "count"),
    [
        ("tanks.t{}.volume = 1\n", 20_000),
        ('influents.i{} = {{ to = "first", flow = 1 }}\n', 20_000),
        ('splitters.s{}.to = "out"\n', 20_000),
        (SETTLER, 1_000),
        (SETTLER, 15),
    ],
)
def test_too_many_states(make_plant, line, count):
    make_plant(SMALL)
    start = time.process_time()
    with pytest.raises(petersen.InputError, match="more than 20,000 states"):
        make_plant(SMALL + "".join(map(line.format, range(count))))
    assert time.process_time() - start < 4


def test_too_many_layers(make_plant):
    with pytest.raises(petersen.InputError, match="1 to 200 layers"):
        make_plant(SMALL + SETTLER.format(1).replace("200", "2_000_000_000"))
