#define BOOST_TEST_MODULE riskalloc
#include <boost/test/included/unit_test.hpp>
