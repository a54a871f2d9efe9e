"""Expressions over rows with awkward values. DuckDB defines what each means."""

ROWS = """
select cast(id as integer) as id, cast(n as bigint) as n, cast(x as double) as x, t, cast(d as date) as d,
    cast(ts as timestamp) as ts, cast(z as timestamptz) as z, j, b
from (values
    (1, 7, 2.5, 'Abc b,é1', '2024-03-31', '2024-03-31 02:20:30.75', '2024-03-31 23:30:00+00',
        '{"ch": "a", "n": 5, "o": {"a b": [10, 20]}}', true),
    (2, -3, -0.625, ' x_y% ', '2021-01-03', '2023-12-31 23:59:59', '2024-01-01 00:30:00+02', '{"ch": null}', false),
    (3, 0, 0, '', '2024-12-30', '1999-02-01 00:00:00', '2024-06-01 12:00:00+00', '[1, "b"]', true),
    (4, null, null, null, null, null, null, null, null)
) as given (id, n, x, t, d, ts, z, j, b)
"""

NUMBERS = r"""
abs(x); sign(x); sign(n); ceil(x); ceiling(x); floor(x); floor(x * 1e20); ceil(n); round(x); round(x, 2); round(n, -1)
trunc(x); trunc(n); sqrt(x); cbrt(x); exp(x); ln(x); log(x); log2(x); log10(x); log(2, x); pow(x, 2); power(n, 2)
x ** 3; pow(2, n); n ^ 2; n / 2; n // 2; x // 2; -n // 2; n % 4; x % 1; mod(n, 4); pi(); sin(x); cos(x); tan(x)
atan(x); atan2(x, 2); asin(x / 3); acos(x / 3); sinh(x); cosh(x); tanh(x); asinh(x); acosh(abs(x) + 1); atanh(x / 3)
cot(x + 1); degrees(x); radians(x); greatest(n, x, 1); least(n, x, 1); isnan(x); isinf(x); isfinite(x); n & 3; n | 8
xor(n, 5); ~n; abs(n) << 2; n >> 1; factorial(cast(abs(n) as integer)); 1.5 * n; +n; @x
"""
LOGIC = r"""
coalesce(n, x, 1); ifnull(n, 1); nullif(n, 7); if(n > 0, 1, 2); case n when 7 then 'a' else 'b' end; n between 0 and 7
n in (7, null); n not in (7, 0); n in [7, 0]; n is distinct from 7; n is not distinct from null; b is true
b is not false; not b; t is null; b and n > 0; b or n > 0; n == 7; b = 1; n = any([7, 0]); list_contains([7, 0], n)
[10, 20][2]; cast(b as integer); cast(b as double); cast(b as bigint); cast(n as boolean); cast(x as boolean)
cast(x as integer); cast(n as varchar); cast(x as varchar); cast(x as decimal(8, 2)); cast(x as decimal)
cast(x as real); cast(b as varchar); cast(d as varchar); cast(ts as varchar); cast(z as varchar); cast(ts as date)
cast(z as date); cast(d as timestamp); cast(z as timestamp); cast('12' as integer); cast(n as tinyint)
cast(t as varchar(2)); 'a' < 'B'; greatest(t, 'a'); greatest('a', 'B'); n || t; n || n; t || x
"""
TEXT = r"""
length(t); len(t); char_length(t); upper(t); lower(t); ucase(t); lcase('É' || t); trim(t); ltrim(t); rtrim(t)
trim(t, ' x'); ltrim(t, 'bA'); rtrim(t, '% '); left(t, 2); left(t, -2); right(t, 2); right(t, -2); substring(t, 2, 3)
substr(t, 2); substring(t, -2); substring(t, 0, 2); substring(t, -3, 2); substring(t, id, n); left(t, n)
concat(t, 'a', n); t || 'a'; concat_ws('-', t, 'a', n); replace(t, 'b', 'X'); translate(t, 'bc', 'X'); reverse(t)
repeat(t, 2); lpad(t, 7, '0'); rpad(t, 7, 'ab'); lpad(cast(n as varchar), 3, '0'); strpos(t, 'b'); instr(t, 'b')
position('b' in t); contains(t, 'b'); starts_with(t, 'A'); prefix(t, 'A'); ends_with(t, '% '); suffix(t, '1')
t ^@ 'A'; split_part(t, 'b', 2); split_part(t, ',', -1); ascii(t); unicode(t); md5(t); t like 'A%'; t not like '%b_'
t ilike 'a%É1'; t like '%!%%' escape '!'; t like '%\_%'; t similar to 'A.*'; t ~ 'A'; regexp_matches(t, '[0-9]')
regexp_matches(t, '^a', 'i'); regexp_matches(t, '\d$'); regexp_full_match(t, 'A.*'); regexp_extract(t, '[a-z]+')
regexp_extract(t, '(b)(.)', 2); regexp_replace(t, 'b', 'X'); regexp_replace(t, 'b', 'X', 'g')
regexp_replace(t, '(b)(.)', '\2$', 'g')
"""
TIMES = r"""
year(d); quarter(d); month(d); day(d); dayofmonth(ts); week(d); weekofyear(ts); isoyear(d); yearweek(d); dayofweek(d)
weekday(d); isodow(d); dayofyear(d); decade(d); century(d); hour(ts); minute(ts); second(ts); hour(d); hour(z); day(z)
dayname(d); dayname(ts); monthname(d); monthname(z); last_day(d); last_day(ts); epoch(ts); epoch(d); epoch(z)
epoch_ms(n * 1000); to_timestamp(n); epoch(ts - timestamp '2020-01-01'); hour(ts - timestamp '2020-01-01')
extract(year from d); extract(month from ts); extract(dow from d); extract(isodow from d); extract(doy from d)
extract(week from d); extract(hour from d); extract(second from ts); extract(epoch from ts); extract(minute from z)
extract(year from d) / 8; extract(year from d) // 10; date_part('year', d); date_part('dow', d)
date_part('second', ts); datepart('hours', ts); date_part('epoch', d); date_part('dayofweek', d)
date_part('millennium', d); date_trunc('month', d); date_trunc('week', ts); date_trunc('hour', ts)
date_trunc('quarter', d); date_trunc('day', z); date_trunc('year', ts); date_trunc('minute', ts)
date_trunc('decade', d); datetrunc('day', ts); date_diff('day', d, ts); date_diff('month', d, ts)
date_diff('year', d, ts); date_diff('quarter', ts, d); date_diff('week', d, ts)
date_diff('hour', ts, timestamp '2024-03-31 03:00:00'); datediff('minute', ts, timestamp '2024-03-31 03:00:00')
date_diff('second', ts, d); date_diff('days', ts, timestamp '2024-01-01 00:00:01'); d - date '2024-01-01'
(d - date '2024-01-01') / 7; d + 1; d + cast(n as integer); d - 1; d + interval 1 month; ts - interval '90 minutes'
d + interval (n) day; date_add(d, interval 2 day); d + to_days(cast(n as integer)); ts + interval '1 day 2 hours'
d + n * interval 1 day; ts - timestamp '2024-01-01' > interval 1 day; make_date(2024, id, 1)
make_date(year(d), month(d), 1); make_timestamp(2024, id, 1, 2, 3, 4.5); d > '2024-01-01'; ts >= date '2024-01-01'
z < '2024-01-01'; z at time zone 'Asia/Tokyo'; timezone('Asia/Tokyo', z); ts at time zone 'Asia/Tokyo'
hour(z at time zone 'Europe/Paris'); strftime(d, '%Y-%m'); strftime(ts, '%d/%m/%y %H:%M:%S'); strftime(d, '%B')
strftime(d, '%A %a %b'); strftime(d, '%j'); strftime(d, 'Day %d of month'); strftime(d, '%G-W%V')
strftime(d, '%w %u'); strftime(ts, '%I %p'); strftime(d, '%-d.%-m.'); strftime(d, '%Y%m%dT'); strftime('%Y', d)
strptime('05/01/2024', '%d/%m/%Y'); strptime('5/1/2024 3:04', '%d/%m/%Y %H:%M'); strptime('20240105', '%Y%m%d')
year(current_date) > 2000; now() > ts; today() > d; current_timestamp > z; isfinite(d); isinf(ts); date(ts)
"""
JSON = r"""
j ->> 'ch'; j ->> '$.n'; cast(j ->> 'n' as integer) + 1; j -> 'o' ->> 'a b' is null; j ->> '$.o."a b"[1]'
json_extract_string(j, '$.ch'); j ->> 1; (j ->> 'ch') = 'a'; j -> 'o' -> 'a b' ->> 0; cast(j -> 'n' as integer)
j -> 'ch'; json_extract(j, '$.n'); j ->> 'o.ch'
"""
# An engine may refuse these.
DOUBTFUL = r"""
round_even(x, 0); even(x); gamma(abs(x) + 1); bit_count(n); fmod(x, 2); fdiv(x, 2); (n, x) = (7, 2.5)
try_cast(t as integer); try_cast(x as integer); try_cast('1.5' as double); typeof(n); hash(n)
t collate nocase = 'abc b,é1'; strlen(t); t[2]; t[2:4]; string_split(t, ',')[2]; sha256(t); hex(n)
levenshtein(t, 'abc'); strip_accents(t); t glob 'A*'; regexp_matches(t, '\bb'); printf('%03d', n)
format('{}-{}', n, t); millisecond(ts); microsecond(ts); epoch_ms(ts); date_sub('month', d, ts); datesub('day', d, ts)
strftime(d, '%U'); strftime(ts, '%f'); strptime('05 Jan 69', '%d %b %y'); try_strptime(t, '%Y')
time_bucket(interval 15 minute, ts); julian(d); j ->> '/o/a b/0'; j ->> t; j ->> '$.o."a b"[#-1]'
json_array_length(j); json_value(j, '$.n'); j ->> '$.*'; chr(233); gcd(n, 21); lcm(n, 2); year(age(ts, d))
regexp_matches(t, '[[:digit:]]'); cast(ts as time) > time '12:00:00'
[10, 20][id]; chr(8364)
"""


def listed(*groups):
    return [text for group in groups for line in group.strip().splitlines() for text in line.split("; ")]
