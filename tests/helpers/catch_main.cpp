// Catch2 v2 is a header that wants one file to hold its main(); v3 brings a library.
#if !__has_include(<catch2/catch_test_macros.hpp>)
#define CATCH_CONFIG_MAIN
#include <catch2/catch.hpp>
#endif
