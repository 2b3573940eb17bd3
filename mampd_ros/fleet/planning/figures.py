"""What a live fleet says of its plan. The names and their meanings are those of `Plan`."""

from dataclasses import dataclass

from mampd_ros.model.plan import Costs, Plan


@dataclass(frozen=True, eq=False)
class Figures(Costs):
    objective: str
    cost: int
    routing_cost: int
    lower_bound: int
    bound_covers: str
    makespan: int
    method: str
    model: str
    step_seconds: float
    robots: int
    items: int
    seconds: dict[str, float]

    @staticmethod
    def of(plan: Plan) -> "Figures":
        return Figures(
            plan.objective,
            plan.cost,
            plan.routing_cost,
            plan.lower_bound,
            plan.bound_covers,
            plan.makespan,
            plan.method,
            plan.model,
            plan.step_seconds,
            len(plan.robots),
            len(plan.problem.items),
            plan.seconds,
        )

    def __str__(self) -> str:
        return self.summary(self.robots, self.items, self.method)
