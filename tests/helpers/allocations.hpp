#pragma once

/// Calls of operator new so far, in the whole program.
long allocation_count();
