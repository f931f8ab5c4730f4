#!/usr/bin/env node
// The command runs from the same build that a scenario gets for `import 'onecopy'`.
import '#cli';
