-- Some orders of one day. Some arrive with no amount, and a few with no item count.
insert into raw.orders
select
    order_id,
    %(day)s::date,
    'store ' || order_id %% 4,
    case when order_id %% 53 <> 0 then 1 + order_id %% 7 end,
    case when order_id * 37 %% 100 < %(broken)s then -1 else (1 + order_id %% 7) * (8 + order_id %% 11) end
from generate_series(%(first)s::integer, %(last)s::integer) as order_id
