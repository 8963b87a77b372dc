#!/bin/sh
# A C++ compiler that fails for one instruction set, which FAILING_SET names in capitals.
case " $* " in
  *" -DFRACTILE_$FAILING_SET "*) echo "error: no $FAILING_SET today" >&2 && exit 1 ;;
  *) exec c++ "$@" ;;
esac
