"""The phases of a query interval (QI), as bits. A call of a problem's kernel runs any set of them, in this order.

Every kernel knows ``RESTART``, ``SEND``, ``UPDATE`` and ``ADVANCE``. Tracking's can also run their pieces.
"""

RESTART, GRANT, PAY, TRANSMIT, UPDATE, MOVE, DISTURB, PROPAGATE, SHOW, SENSE = (1 << bit for bit in range(10))
SEND = GRANT | PAY | TRANSMIT
PREDICT = PROPAGATE | SHOW
ADVANCE = MOVE | DISTURB | PREDICT | SENSE
WHOLE_STEP = SEND | UPDATE | ADVANCE
