from .commands import COMMANDS as COMMANDS
from .events import Events as Events
from .monitor.command import MonitorOptions as MonitorOptions, monitoring as monitoring
from .review.command import reviewing as reviewing
from .server import Server as Server, Serving as Serving, file_in as file_in, serve as serve
