// Lines, words and numbers in a block of text. Nothing here depends on the locale.
#pragma once
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <locale>
#include <sstream>
#include <stdexcept>
#include <string>
#include <string_view>

namespace pdcs_scanner {

using Word = std::string_view;

// The cause of a refusal. The caller knows the file, and the cursor the line.
struct ScanError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// A word as it may stand in a message: short, and printable ASCII.
inline std::string quoted(Word word) {
    std::string text = "'";
    for (const char c : word.substr(0, 60)) text += c >= ' ' && c <= '~' ? c : '?';
    return text + (word.size() > 60 ? "...'" : "'");
}

inline bool is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

inline Word trimmed(Word word) {
    while (!word.empty() && is_blank(word.front())) word.remove_prefix(1);
    while (!word.empty() && is_blank(word.back())) word.remove_suffix(1);
    return word;
}

// Whether word equals `upper`, which is in capitals, in any case.
inline bool spells(Word word, Word upper) {
    if (word.size() != upper.size()) return false;
    for (size_t i = 0; i < word.size(); ++i)
        if ((word[i] >= 'a' && word[i] <= 'z' ? word[i] - 32 : word[i]) != upper[i]) return false;
    return true;
}

// A place in a block that holds whole lines. `line` is the number of the last line taken.
struct Cursor {
    size_t position = 0;
    int64_t line = 0;

    Word peek(Word block) const {
        const Word rest = block.substr(position);
        return rest.substr(0, rest.find('\n'));
    }
    void take(Word text) {
        position += text.size() + 1;
        ++line;
    }
};

struct Words {
    static constexpr int MOST = 8;
    Word at[MOST];
    int count = 0;  // stops at MOST, which is more than any valid line has

    void add(Word word) {
        if (count < MOST) at[count++] = word;
    }
};

inline void split(Word line, Words& words) {
    words.count = 0;
    for (const char *at = line.data(), *end = at + line.size();;) {
        while (at < end && is_blank(*at)) ++at;
        if (at == end) return;
        const char* start = at;
        while (at < end && !is_blank(*at)) ++at;
        words.add(Word(start, static_cast<size_t>(at - start)));
    }
}

// `text` is a well-formed decimal without a sign; `tiny` says which way it is out of range, if it is.
inline double convert_decimal(const std::string& text, bool tiny) {
    double value = 0;
#if defined(__cpp_lib_to_chars)
    const bool failed = std::from_chars(text.data(), text.data() + text.size(), value).ec != std::errc();
#else
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    const bool failed = !(stream >> value);
#endif
    return !failed ? value : tiny ? 0 : std::numeric_limits<double>::infinity();
}

// Reads a decimal, with E or Fortran's D, or an infinity. False for anything else, NaN included.
inline bool try_number(Word word, double& value) {
    static constexpr double POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                        1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    const double sign = !word.empty() && word[0] == '-' ? -1 : 1;
    if (!word.empty() && (word[0] == '-' || word[0] == '+')) word.remove_prefix(1);
    size_t i = 0;
    uint64_t digits = 0;
    int64_t count = 0, significant = 0, exponent = 0;
    for (bool fraction = false; i < word.size(); ++i) {
        if (word[i] == '.' && !fraction) {
            fraction = true;
            continue;
        }
        if (!is_digit(word[i])) break;
        digits = digits * 10 + static_cast<uint64_t>(word[i] - '0');
        significant += significant > 0 || word[i] != '0';
        exponent -= fraction;
        ++count;
    }
    if (count == 0) {
        value = sign * std::numeric_limits<double>::infinity();
        return spells(word, "INF") || spells(word, "INFINITY");
    }
    const size_t marker = i;
    if (i < word.size()) {
        if ((word[i] | 32) != 'e' && (word[i] | 32) != 'd') return false;
        const bool negative = ++i < word.size() && word[i] == '-';
        if (i < word.size() && (word[i] == '-' || word[i] == '+')) ++i;
        if (i == word.size()) return false;
        int64_t written = 0;
        for (; i < word.size(); ++i) {
            if (!is_digit(word[i])) return false;
            if (written < 1000000000) written = written * 10 + (word[i] - '0');
        }
        exponent += negative ? -written : written;
    }
    if (significant <= 15 && exponent >= -22 && exponent <= 22) {  // both are exact, so one rounding
        const double exact = static_cast<double>(digits);
        value = sign * (exponent < 0 ? exact / POWERS[-exponent] : exact * POWERS[exponent]);
        return true;
    }
    static thread_local std::string text;
    text.assign(word);
    if (marker < text.size()) text[marker] = 'e';
    value = sign * convert_decimal(text, significant + exponent < 0);
    return true;
}

inline double number(Word word) {
    double value;
    if (try_number(word, value)) return value;
    const bool has_comma = word.find(',') != Word::npos;
    throw ScanError(quoted(word) + " is not a number" + (has_comma ? " (write a decimal point, not a comma)" : ""));
}

inline double finite_number(Word word) {
    const double value = number(word);
    if (!std::isfinite(value)) throw ScanError(quoted(word) + " is not a finite number");
    return value;
}

// A whole number in [first, first + count), less first.
inline int32_t index_in(Word word, int64_t first, int64_t count, const std::string& what) {
    int64_t value = 0;
    const bool negative = word[0] == '-';
    const Word digits = word.substr(word.size() > 1 && (negative || word[0] == '+') ? 1 : 0);
    for (const char c : digits) {
        if (!is_digit(c)) throw ScanError("the " + what + " index " + quoted(word) + " is not a whole number");
        if (value < (int64_t{1} << 40)) value = value * 10 + (c - '0');
    }
    value = (negative ? -value : value) - first;
    if (value >= 0 && value < count && value <= INT32_MAX) return static_cast<int32_t>(value);
    const std::string range =
        count > 0 ? std::to_string(first) + " to " + std::to_string(first + count - 1) : "there is none";
    throw ScanError("the " + what + " index " + quoted(word) + " is out of range (" + range + ")");
}

}  // namespace pdcs_scanner
