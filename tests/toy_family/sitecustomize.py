"""With this folder on PYTHONPATH, every Python process knows the toy family."""

from toy import Toy

from obsim_core.models.families import FAMILIES

FAMILIES[Toy.family] = Toy
