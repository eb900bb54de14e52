"""How `orfnet run` starts an agent process. To start one by hand, use `orfnet agent`."""

from functools import partial

from orfnet.rpc.lifecycle import serve_as_child
from orfnet_agent.service import agent_services

serve_as_child(lambda orders: partial(agent_services, orders["estimators"]))
