"""The store's own variables, which stand beside those of the models."""

from esabo.core.variables import Variable

FORMAT_VERSION = 3

WAITING, DONE, FAILED = range(3)

# In the order of writing: the other variables of a run count only once its status says so.
BOOKKEEPING = {
    "error": Variable("str", "Why the run failed"),
    "filled": Variable("str", "The names of the variables that the run wrote, between spaces"),
    "status": Variable("int8", "0 waiting, 1 done, 2 failed"),
}
