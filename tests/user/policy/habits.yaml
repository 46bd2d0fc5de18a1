_target_: habits_policy.Habits
habit: none
