"""An environment written from environment.proto alone. It needs grpcio and grpcio-tools.

python server.py [PORT]
"""

import math
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc

# gRPC compiles the contract on import, and looks for it on Python's path.
sys.path.append(str(Path(__file__).resolve().parents[2] / "proto" / "orfnet" / "v1"))
messages, services = grpc.protos_and_services("environment.proto")


def loss(agent, t, x):
    """The squared distance to a target that circles slowly, a little apart for each agent."""
    target = [math.cos(t / 500 + k) + 0.1 * (-1) ** agent for k in range(len(x))]
    return math.dist(x, target) ** 2


class Environment(services.EnvironmentServiceServicer):
    def __init__(self):
        self.lock = threading.Lock()
        self.latest = {}  # (run, agent, slot) -> (round, point, value)

    def Query(self, request, context):
        size = request.dimension
        if not size or len(request.points) % size:
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, "points must be whole")
        points = [request.points[k : k + size] for k in range(0, len(request.points), size)]
        with self.lock:
            values = [
                self.play(request, agent, point, context)
                for agent, point in enumerate(points, request.first_agent)
            ]
        return messages.QueryResponse(values=values)

    def play(self, request, agent, point, context):
        """A round is played once. Asking again gives the same value."""
        key = (request.run, agent, request.slot)
        if key not in self.latest or self.latest[key][0] < request.round:
            self.latest[key] = (request.round, point, loss(agent, request.round, point))
        played_round, played_point, value = self.latest[key]
        if (played_round, played_point) != (request.round, point):
            context.abort(grpc.StatusCode.ALREADY_EXISTS, f"agent {agent} has played this round")
        return value


def main(port="50051"):
    server = grpc.server(ThreadPoolExecutor(4), options=[("grpc.so_reuseport", 0)])
    services.add_EnvironmentServiceServicer_to_server(Environment(), server)
    bound = server.add_insecure_port(f"127.0.0.1:{port}")
    server.start()
    print(f"listening on 127.0.0.1:{bound}", flush=True)
    server.wait_for_termination()


if __name__ == "__main__":
    main(*sys.argv[1:])
