r"""
The names that C and C++ have taken

An exported function has external linkage. So it may not be called as a keyword, as anything that
``math.h`` brings in, or as a function of the standard library, whose place it would take in the
user's whole program. The common names of POSIX are taken in the same way.
"""

from __future__ import annotations

import re

_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class co_await
    co_return co_yield compl concept const const_cast consteval constexpr constinit continue
    contract_assert decltype default delete do double dynamic_cast else enum explicit export extern
    false float for fortran friend goto if inline int long main mutable namespace new noexcept not
    not_eq nullptr operator or or_eq private protected public register reinterpret_cast requires
    restrict return short signed sizeof static static_assert static_cast std struct switch template
    this thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned
    using virtual void volatile while xor xor_eq i386 linux unix
"""

# Each comes in several precisions, such as roundf, roundl and roundf64.
_MATHEMATICS = """
    acos acosh acospi asin asinh asinpi atan atan2 atan2pi atanh atanpi canonicalize cbrt ceil
    compoundn copysign cos cosh cospi drem erf erfc exp exp10 exp10m1 exp2 exp2m1 expm1 fabs fdim
    finite floor fma fmax fmaximum fmaximum_mag fmaximum_mag_num fmaximum_num fmaxmag fmin fminimum
    fminimum_mag fminimum_mag_num fminimum_num fminmag fmod frexp fromfp fromfpx gamma getpayload
    hypot ilogb isinf isnan j0 j1 jn ldexp lgamma llogb llrint llround log log10 log10p1 log1p log2
    log2p1 logb logp1 lrint lround modf nan nearbyint nextafter nextdown nexttoward nextup pow pow10
    pown powr remainder remquo rint rootn round roundeven rsqrt scalb scalbln scalbn setpayload
    setpayloadsig signbit significand sin sincos sinh sinpi sqrt tan tanh tanpi tgamma totalorder
    totalordermag trunc ufromfp ufromfpx y0 y1 yn cabs cacos cacosh carg casin casinh catan catanh
    ccos ccosh cexp cimag clog clog10 conj cpow cproj creal csin csinh csqrt ctan ctanh
"""

_LIBRARY = """
    BIG_ENDIAN BUFSIZ BYTE_ORDER EDOM EILSEQ EOF ERANGE EXIT_FAILURE EXIT_SUCCESS FILE I INFINITY
    LITTLE_ENDIAN MAXFLOAT MB_CUR_MAX NAN NDEBUG NFDBITS NULL PDP_ENDIAN RAND_MAX WCONTINUED WEXITED
    WEXITSTATUS WIFCONTINUED WIFEXITED WIFSIGNALED WIFSTOPPED WNOHANG WNOWAIT WSTOPPED WSTOPSIG
    WTERMSIG WUNTRACED assert complex errno imaginary noreturn offsetof stderr stdin stdout

    fpclassify iscanonical iseqsig isfinite isgreater isgreaterequal isless islessequal
    islessgreater isnormal issignaling issubnormal isunordered iszero math_errhandling signgam
    feclearexcept fegetenv fegetexceptflag fegetround feholdexcept feraiseexcept fesetenv
    fesetexceptflag fesetround fetestexcept feupdateenv

    abort abs aligned_alloc at_quick_exit atexit atof atoi atol atoll bsearch calloc div exit free
    getenv imaxabs imaxdiv labs ldiv llabs lldiv malloc mblen mbrlen mbrtowc mbsinit mbsrtowcs
    mbstowcs mbtowc qsort quick_exit rand realloc srand system btowc wctob wctomb wcrtomb wctrans
    wctype localeconv setlocale longjmp setjmp raise signal call_once asctime clock ctime difftime
    gmtime localtime mktime time timegm timespec_get

    clearerr fclose feof ferror fflush fgetc fgetpos fgets fgetwc fgetws fopen fputc fputs fputwc
    fputws fread freopen fseek fsetpos ftell fwide fwrite getc getchar gets getwc getwchar perror
    putc putchar puts putwc putwchar remove rename rewind setbuf setvbuf tmpfile tmpnam ungetc
    ungetwc

    a64l accept access alarm alloca arc4random arc4random_buf arc4random_uniform bcmp bcopy bind brk
    bzero canonicalize_file_name chdir chmod chown clearenv close connect dcgettext dgettext dup
    dup2 execl execle execlp execv execve execvp fcntl fd_mask fd_set ffs ffsl ffsll fork fsync
    getcwd getline getloadavg getopt getpid getpt getsubopt gettext getuid grantpt index ioctl kill
    l64a link listen lseek mkdir mkdtemp mktemp mmap munmap nanosleep nice on_exit open pause pipe
    poll posix_memalign posix_openpt pselect ptsname putenv random read reallocarray realpath recv
    rindex rmdir rpmatch sbrk secure_getenv select send setenv shutdown sleep socket srandom stat
    stpcpy stpncpy sync sysconf truncate u_char u_int u_long u_short uint ulong unlink unlockpt
    unsetenv ushort usleep valloc wait write initstate setstate
"""

_PRECISION = r"(?:f|l|[fd](?:16|32|64|128)x?)"
_FAMILIES = [
    rf"(?:{'|'.join(_MATHEMATICS.split())}){_PRECISION}?(?:_r)?",
    # The operations that round to a narrower type, such as fadd.
    rf"(?:d|{_PRECISION})(?:add|sub|mul|div|fma|sqrt){_PRECISION}?",
    rf"(?:{'|'.join(_LIBRARY.split())})(?:_r|_unlocked)?",
    r"(?:DBL|FD|FE|FLT|FP|LDBL|M|MATH)_\w+|HUGE_VAL\w*|SNAN\w*",
    r"(?:atomic|cnd|mtx|pthread|stdc|thrd|tss|va)_\w+",
    r"v?(?:as|d|f|s|sn)?w?(?:printf|scanf)",
    r"isw?(?:alnum|alpha|ascii|blank|cntrl|ctype|digit|graph|lower|print|punct|space|upper|xdigit)",
    r"tow?(?:ascii|ctrans|lower|upper)",
    r"w?mem(?:ccpy|chr|cmp|cpy|move|pcpy|set)",
    r"(?:str|wcs)n?(?:casecmp|cat|cmp|cpy|dup|len)",
    r"(?:str|wcs)(?:chr|coll|cspn|error|fmon|ftime|pbrk|rchr|rtombs|spn|str|tok|tombs|xfrm)(?:_r)?",
    rf"(?:str|wcs)(?:to|from)(?:d|ld|u?ll?|u?q|[iu]max|{_PRECISION})(?:_l)?",
    r"(?:[dejlmns]rand48|lcong48|seed48|q?[efg]cvt)(?:_r)?|mko?stemps?(?:64)?",
    r"hto[bl]e(?:16|32|64)|[bl]e(?:16|32|64)toh",
    # POSIX keeps the names of types, and C++ those with two underscores together.
    r"\w+_t|\w*__\w*",
    "|".join(_KEYWORDS.split()),
]


def is_keyword(name: str) -> bool:
    """Whether not even a local variable may have a name."""
    return name in _KEYWORDS.split()


def is_taken(name: str) -> bool:
    r"""
    Whether C or C++ has a use for a name.

    EXAMPLES::

        sage: from sage_tfl.export.c_names import is_taken
        sage: [is_taken(name) for name in ("class", "roundf", "HUGE_VAL", "size_t", "torque")]
        [True, True, True, True, False]
    """
    return any(re.fullmatch(family, name) for family in _FAMILIES)
