// Plain decimal numbers. Any other spelling is left to the caller.
#pragma once

#include <charconv>
#include <cstdint>
#include <string_view>

namespace crosstally {

// Reads [-]digits[decimal digits], correctly rounded. `decimal` is 0 where the mark is not known.
inline bool parse_number(std::string_view text, char decimal, double& value) {
    static constexpr double kPowers[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                         1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    const char *at = text.data(), *end = at + text.size();
    const bool negative = at < end && *at == '-';
    at += negative;
    std::uint64_t whole = 0;
    const auto take_digits = [&] {
        const char* first = at;
        for (; at < end && static_cast<unsigned char>(*at - '0') < 10; ++at) whole = 10 * whole + (*at - '0');
        return at - first;
    };
    const auto before = take_digits();
    auto after = decltype(before){0};
    if (at < end && decimal && *at == decimal) {
        ++at;
        after = take_digits();
    }
    if (before + after == 0) return false;
    if (at == end && before + after <= 15) {
        // Both operands are exact, so their quotient is the nearest double (Clinger 1990).
        value = static_cast<double>(whole) / kPowers[after];
        if (negative) value = -value;
        return true;
    }
#ifdef __cpp_lib_to_chars
    if (decimal == '.') {
        const auto result = std::from_chars(text.data(), end, value);
        return result.ec == std::errc() && result.ptr == end;
    }
#endif
    return false;
}

}  // namespace crosstally
