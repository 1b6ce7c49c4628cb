from .events import Events as Events
from .server import Server as Server, file_in as file_in, serve as serve
