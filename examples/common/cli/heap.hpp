#pragma once

namespace common {

/// Makes large arrays cheap to allocate for the rest of the process, where the C library is glibc.
/// The programs make and free many, and would spend up to a third of their time on page faults.
void tune_heap();

}  // namespace common
