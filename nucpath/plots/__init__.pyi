from . import bands as bands
from . import grids as grids
from . import identified as identified
from . import models as models
from . import records as records
from . import style as style
from . import widgets as widgets
